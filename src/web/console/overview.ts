// The console's first page.
import type { ModuleHealth } from '../../admin/health.js';
import { overviewOf, type Overview } from '../../admin/overview.js';
import type { MailStatus } from '../../mail/status.js';
import { moment } from '../reply/times.js';
import { chartOf, type Scale } from './chart.js';
import { counted, figure } from '../reply/figures.js';
import { consolePage } from './page.js';

const MAX_MAIL_FAILURES = 5;
const MAIL_WARNING_MS = 86_400_000;
const UNREAD = { value: '–', detail: 'Cannot be read now' };

const HOURS: Scale = {
  id: 'hours',
  heading: 'Last 24 hours',
  unit: 'Hour',
  labelEvery: 6,
  label: (start) => start.toISOString().slice(11, 16),
};
const DAYS: Scale = {
  id: 'days',
  heading: 'Last 30 days',
  unit: 'Day',
  labelEvery: 7,
  label: (start) => start.toUTCString().slice(5, 11).replace(/^0/, ''),
};

interface Figure {
  readonly value: string;
  readonly detail: string;
  /** A percentage, to draw as a bar. */
  readonly share?: { readonly percent: number };
}

function userFigures({ users: counts, hasOtherUsers }: Overview): [Figure, Figure] {
  if (typeof counts !== 'object') {
    const none = counts ? { value: '…', detail: 'Still counting; reload in a moment' } : UNREAD;
    return [none, none];
  }
  const { users, disabled, withFactor, othersWithFactor } = counts;
  const details = [
    disabled > 0 ? `${figure(disabled)} disabled` : 'None disabled',
    ...(hasOtherUsers ? ['directories and providers are not counted'] : []),
  ];
  const others = othersWithFactor > 0 ? `, and ${figure(othersWithFactor)} from elsewhere` : '';
  // Rounded down, so that 100% means everybody.
  const percent = Math.floor((100 * withFactor) / users);
  return [
    { value: figure(users), detail: details.join('; ') },
    users === 0
      ? { value: figure(othersWithFactor), detail: 'Users of directories and providers' }
      : {
          value: percent === 0 && withFactor > 0 ? '<1%' : `${percent}%`,
          detail: `${figure(withFactor)} of ${counted(users, 'user')}${others}`,
          share: { percent },
        },
  ];
}

function figuresOf(overview: Overview): object[] {
  const { signedIn, blocks } = overview;
  const [users, factors] = userFigures(overview);
  const more = signedIn?.isCut ? '+' : '';
  const present = signedIn && {
    value: figure(signedIn.users) + more,
    detail: `In ${more && 'more than '}${counted(signedIn.sessions, 'session')}`,
  };
  const blocked = { value: figure(blocks ?? 0), detail: 'After too many failed tries' };
  return [
    { label: 'Users', path: '/admin/users', ...users },
    { label: 'With a second factor', path: '/admin/users', ...factors },
    { label: 'Signed in', path: '/admin/sessions', ...(present ?? UNREAD) },
    { label: 'Blocks', path: '/admin/blocks', ...(blocks === undefined ? UNREAD : blocked) },
  ];
}

/** For a site that has no user but its first. */
function nextSteps({ users, hasOtherUsers, mail, hasRules }: Overview): object | undefined {
  if (typeof users !== 'object' || users.users > 1 || hasOtherUsers) return undefined;
  return { needsFactor: users.withFactor === 0, needsMail: mail?.isOn === false, hasRules };
}

function moduleValues(health: ModuleHealth, now: number): object {
  const { answeredAt, failedAt } = health;
  return {
    ...health,
    answered: answeredAt ? moment(answeredAt, now) : undefined,
    failed: failedAt ? moment(failedAt, now) : undefined,
  };
}

function mailValues({ isOn, waiting, failures }: MailStatus, now: number): object {
  return {
    isOn,
    waiting: waiting > 0 && counted(waiting, 'mail'),
    failures: failures
      .slice(0, MAX_MAIL_FAILURES)
      .map(({ time, to, reason }) => ({ to, reason, time: moment(time, now) })),
    unlisted: Math.max(0, failures.length - MAX_MAIL_FAILURES),
  };
}

function warningOf({ stores, modules = [], mail }: Overview, now: number): string | undefined {
  const failing = [
    ...stores.flatMap(({ name, fault }) => (fault === undefined ? [] : name)),
    ...modules.flatMap(({ kind, id, isFailing }) => (isFailing ? `${kind} clause ${id}` : [])),
    ...(mail?.failures.some(({ time }) => now - time < MAIL_WARNING_MS) ? ['Mail'] : []),
  ];
  return failing.length > 0
    ? `Needs attention: ${[...new Set(failing)].join(', ')}. The causes are below.`
    : undefined;
}

export const overviewPage = consolePage('/admin', 'overview', async (operator) => {
  const overview = await overviewOf(operator);
  const { statistics, stores, modules, mail } = overview;
  const now = operator.jurisdiction.now();
  return {
    template: 'admin-overview',
    title: 'Overview',
    warning: warningOf(overview, now),
    steps: nextSteps(overview),
    figures: figuresOf(overview),
    charts: statistics && [chartOf(HOURS, statistics.hours), chartOf(DAYS, statistics.days)],
    stores,
    modules: modules?.map((each) => moduleValues(each, now)),
    mail: mail && mailValues(mail, now),
  };
});
