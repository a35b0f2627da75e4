import type { Choices } from './choices.js';
import type { Account } from './model.js';
import type { World } from './world.js';

/** An old password is one that the name had before, or has in the other home. */
export function passwordFor({ model }: World, account: Account, { secret }: Choices) {
  const old = model.passwords.findLast(
    ({ name, password }) => name === account.name && password !== account.password,
  );
  const password =
    secret === 'wrong' ? undefined : secret === 'old' ? old?.password : account.password;
  const isRight = password !== undefined && password === account.password;
  const text = `${isRight ? 'the right' : password ? 'an old' : 'a wrong'} password`;
  return { password: password ?? 'a wrong guess', isRight, text };
}

/** An old code is a spent one, or that of a token that the name had before or has elsewhere. */
export function codeFor({ model, nowMs }: World, { name, token }: Account, choices: Choices) {
  const wrong = { code: '000000', pin: token?.pin, isRight: false, isRecovery: false, spend() {} };
  const next = token?.device.next(nowMs);
  if (choices.secret === 'old' || !token) {
    const other = model.devices.findLast(
      (each) => each.name === name && each.device !== token?.device,
    );
    const codes = [token?.device.lastSpent, other?.device.next(nowMs).code].filter(Boolean);
    const code = codes[choices.variant % codes.length];
    if (code) return { ...wrong, code, text: 'an old code' };
  }
  if (!token || !next?.code || choices.secret === 'wrong' || choices.secret === 'old')
    return { ...wrong, text: 'a wrong code' };
  if (choices.secret === 'wrong PIN' && token.pin)
    return { ...wrong, code: next.code, pin: 'not the PIN', text: 'a wrong PIN' };
  const text = next.isRecovery ? 'a recovery code' : 'the right code';
  return { ...next, pin: token.pin, isRight: true, text };
}

/** For a signed-in owner, who is not asked for the PIN. */
export function codeAloneFor(world: World, account: Account, choices: Choices) {
  const secret = choices.secret === 'wrong PIN' ? 'right' : choices.secret;
  return codeFor(world, account, { ...choices, secret });
}

export const newPassword = (password: string) => ({
  NEW_PASSWORD: password,
  CONFIRM_NEW_PASSWORD: password,
});

export const newPin = (pin?: string) => ({ NEW_PIN: pin, CONFIRM_NEW_PIN: pin });
