// "Why may this user not open that URL?"
import type { SignedIn } from '../../access/assurance.js';
import { denial, type Decision, type Denial } from '../../access/decide.js';
import type { Operator } from '../../admin/operator.js';
import {
  harmlessFunctions,
  requireMayInspect,
  standingOfUser,
  type UserStanding,
} from '../../admin/why.js';
import { pretendedCaller } from '../../auth/pretence.js';
import { describePlace } from '../../config/problems.js';
import { canonicalAddress } from '../../names/address.js';
import { splitRoles } from '../../names/roles.js';
import {
  originalOf,
  parseOriginalUrl,
  protectorOf,
  type Original,
} from '../access/original-url.js';
import { pretenceOf, tryRequest } from '../access/trial.js';
import { alertFor } from '../reply/formats.js';
import { asRefusal, invalid } from '../reply/refusal.js';
import { chosen, isYes } from '../request/arguments.js';
import { isService } from '../request/service-names.js';
import type { Visit } from '../request/visit.js';
import { consolePage } from './page.js';
import { userPath } from './user-values.js';

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS'];
const SKIPPED =
  'A rule calls dacsauth(). This check signs nobody in and takes it as false, so a real request may fare otherwise.';

/** Reads a URL as a browser's address bar would: a fragment is not sent, and a scheme may be left out. */
function originalIn({ view }: Visit, typed: string): Original {
  const url = Buffer.from(typed.replace(/#.*/s, '')).toString('latin1');
  if (url.startsWith('/')) return originalOf(view.scheme, `${view.host}:${view.port}`, url);
  const whole = /^\w+:\/\//.test(url) ? url : `${view.scheme}://${url}`;
  if (!/^(http|ws)s?:/i.test(whole)) throw invalid('the URL must start with http:// or https://');
  return parseOriginalUrl(whole.replace(/^(\w+:\/\/[^/?]*)\?/, '$1/?'));
}

function wordsFor({ code, isByDeny }: Denial, user: UserStanding | undefined): string {
  const byRule = isByDeny
    ? 'A rule for this URL denies them expressly.'
    : 'A rule covers this URL, but nothing in it allows them.';
  const factor = user?.hasFactor
    ? 'They would get in after giving their second factor.'
    : 'They would get in with a second factor, but have none yet.';
  const words: Partial<Record<Denial['code'], string>> = {
    900: 'No rule covers this URL, and what no rule covers is closed to everybody.',
    901: byRule,
    902: user
      ? 'Their sign-in does not count, so they are asked to sign in again.'
      : 'Visitors are asked to sign in first.',
    903: 'The revocation list refuses the request before any rule is read.',
    906: factor,
  };
  return words[code] ?? 'The request cannot be decided, so it is refused.';
}

function verdictOn(decision: Decision, user: UserStanding | undefined): object {
  const who = user?.person.username ?? 'A visitor who is not signed in';
  if (!decision.granted)
    return {
      headline: `${who} may not open this URL`,
      words: wordsFor(decision, user),
      reason: decision.reason,
      code: decision.code,
    };
  const reason = decision.by ? describePlace(decision.by) : 'No rule restricts this service.';
  if (user?.obstacles.length)
    return {
      headline: `${who} cannot sign in`,
      words: 'The rules themselves allow this request.',
      reason,
    };
  return {
    isGranted: true,
    headline: `${who} may open this URL`,
    words: 'The rules allow this request.',
    reason,
  };
}

async function answerTo(operator: Operator, visit: Visit, url: string): Promise<object> {
  const typed = (name: string): string => visit.args.get(name)?.trim() ?? '';
  const original = originalIn(visit, url);
  const { jurisdiction } = protectorOf(operator.jurisdiction.everywhere, original);
  requireMayInspect(operator, jurisdiction);
  const method = chosen(
    visit,
    'METHOD',
    Object.fromEntries(METHODS.map((each) => [each, each])),
    'GET',
  );
  const address = canonicalAddress(typed('ADDRESS') || visit.address);
  if (address === undefined) throw invalid(`"${typed('ADDRESS')}" is not an IP address`);

  const user = typed('USERNAME')
    ? await standingOfUser(operator, typed('USERNAME'), address)
    : undefined;
  const authTime = jurisdiction.now();
  const secondFactorAt = isYes(visit, 'SECOND_FACTOR') ? authTime : undefined;
  const people: SignedIn[] = user ? [{ ...user.person, authTime, secondFactorAt }] : [];
  const remarks = new Set(user?.remarks);
  const caller = pretendedCaller(jurisdiction, () => operator.log, {
    ...pretenceOf(original, method),
    address,
    functions: harmlessFunctions(jurisdiction, () => remarks.add(SKIPPED)),
  });
  const note = (text: string): unknown => remarks.add(text);
  const isInsecure =
    original.scheme === 'http' && jurisdiction.setting('SECURE_MODE', caller.scope);
  const decision = isInsecure
    ? denial(998, 'SECURE_MODE is on, and the request is not HTTPS')
    : await tryRequest(caller, { original, people, isService, note });
  return {
    ...verdictOn(decision, user),
    obstacles: user?.obstacles,
    remarks: [...remarks],
    user: user && {
      username: user.person.username,
      path: userPath(user.person.username),
      roles: [...new Set(splitRoles(user.person.roles))],
    },
    request: `${method} ${url}`,
    address,
    protector: jurisdiction.naming.jurisdiction,
  };
}

export const whyPage = consolePage('/admin/why', 'why', async (operator, visit) => {
  const { args } = visit;
  const page = {
    template: 'admin-why',
    title: 'Check access',
    typed: Object.fromEntries(args),
    methods: METHODS.map((name) => ({
      name,
      isChosen: name === args.get('METHOD')?.toUpperCase(),
    })),
    hasGivenFactor: isYes(visit, 'SECOND_FACTOR'),
    ownAddress: visit.address,
  };
  const url = args.get('URL')?.trim();
  if (!url) return page;
  try {
    return { ...page, answer: await answerTo(operator, visit, url) };
  } catch (error) {
    // Beside the form, so that a slip can be corrected.
    return { ...page, alert: alertFor(asRefusal(error, visit.log)) };
  }
});
