import {
  areEqual,
  compare,
  fromBoolean,
  isTrue,
  toBytes,
  toInteger,
  toNumber,
  toText,
  type Value,
} from './values.js';

export type Binary = (left: Value, right: Value, ignoreCase: boolean) => Value;

function inRange<T extends bigint | number>(result: T): T {
  const fits =
    typeof result === 'bigint' ? BigInt.asIntN(64, result) === result : Number.isFinite(result);
  if (!fits) throw new Error('the result is out of range');
  return result;
}

function arithmetic(
  integers: (a: bigint, b: bigint) => bigint | number,
  reals: (a: number, b: number) => number,
): Binary {
  return (left, right) => {
    const [a, b] = [toNumber(left), toNumber(right)];
    const exact = typeof a === 'bigint' && typeof b === 'bigint';
    return inRange(exact ? integers(a, b) : reals(Number(a), Number(b)));
  };
}

function bitwise(apply: (a: bigint, b: bigint) => bigint): Binary {
  return (left, right) => inRange(apply(toInteger(left), toInteger(right)));
}

function ordering(holds: (order: number) => boolean): Binary {
  return (left, right, ignoreCase) => fromBoolean(holds(compare(left, right, ignoreCase)));
}

function shiftCount(count: bigint): bigint {
  if (count < 0n || count > 63n) throw new Error('a shift must be by 0 to 63 bits');
  return count;
}

function power(base: bigint, exponent: bigint): bigint | number {
  if (exponent < 0n) return Number(base) ** Number(exponent);
  // Checked first, because a huge power would take minutes to compute.
  if (exponent > 63n && base * base > 1n) throw new Error('the result is out of range');
  return base ** exponent;
}

export function concatenate(left: Value, right: Value): Value {
  return Buffer.isBuffer(left) || Buffer.isBuffer(right)
    ? Buffer.concat([toBytes(left), toBytes(right)])
    : toText(left) + toText(right);
}

/** What each operator with two operands computes. */
export const BINARY = {
  '||': (left, right) => fromBoolean(isTrue(left) || isTrue(right)),
  '&&': (left, right) => fromBoolean(isTrue(left) && isTrue(right)),
  '|': bitwise((a, b) => a | b),
  '^': bitwise((a, b) => a ^ b),
  '&': bitwise((a, b) => a & b),
  '==': (left, right, ignoreCase) => fromBoolean(areEqual(left, right, ignoreCase)),
  '!=': (left, right, ignoreCase) => fromBoolean(!areEqual(left, right, ignoreCase)),
  '<': ordering((order) => order < 0),
  '<=': ordering((order) => order <= 0),
  '>': ordering((order) => order > 0),
  '>=': ordering((order) => order >= 0),
  '<<': bitwise((a, b) => a << shiftCount(b)),
  '>>': bitwise((a, b) => a >> shiftCount(b)),
  '+': arithmetic(
    (a, b) => a + b,
    (a, b) => a + b,
  ),
  '-': arithmetic(
    (a, b) => a - b,
    (a, b) => a - b,
  ),
  '.': concatenate,
  '*': arithmetic(
    (a, b) => a * b,
    (a, b) => a * b,
  ),
  '/': arithmetic(
    (a, b) => a / b,
    (a, b) => a / b,
  ),
  '%': arithmetic(
    (a, b) => a % b,
    (a, b) => a % b,
  ),
  '**': arithmetic(power, (a, b) => a ** b),
} satisfies Record<string, Binary>;

export const UNARY = {
  '!': (value) => fromBoolean(!isTrue(value)),
  '~': (value) => ~toInteger(value),
  '-': (value) => inRange(-toNumber(value)),
} satisfies Record<string, (value: Value) => Value>;

export type BinaryOperator = keyof typeof BINARY;
export type UnaryOperator = keyof typeof UNARY;
