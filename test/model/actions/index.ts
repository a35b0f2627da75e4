import { otherThan, PLAIN, type Action, type Choices } from '../choices.js';
import type { Client } from '../layouts.js';
import type { Model } from '../model.js';
import * as administer from './administer.js';
import * as anonymous from './anonymous.js';
import * as api from './api.js';
import * as apiKeys from './api-keys.js';
import * as directory from './directory.js';
import * as links from './links.js';
import * as ownAccount from './own-account.js';
import * as passkeys from './passkeys.js';
import * as provider from './provider.js';
import * as signIn from './sign-in.js';
import * as site from './site.js';
import * as stepUp from './step-up.js';

/** Prepares what an action works on, since chance alone would seldom have it ready. */
const needs =
  (isReady: (model: Model, choices: Choices) => unknown, prepare: Action) =>
  (action: Action): Action =>
  async (world, choices) => {
    if (!isReady(world.model, choices)) await prepare(world, { ...choices, ...PLAIN });
    await action(world, choices);
  };

const withSession = needs(
  (model, { name }) =>
    model.sessions.some((each) => each.account.name === name && model.isGood(each)),
  signIn.signIn,
);
const withToken = needs(
  (model, { at, name }) => model.account(at, name).token,
  administer.createToken,
);
const withPasskey = needs(
  (model) => model.accounts.some((account) => account.passkeys.length > 0),
  withSession(passkeys.enrolPasskey),
);
const withKey = needs(
  (model) => model.keys.some((key) => model.isLive(key)),
  withSession(apiKeys.createKey),
);

const withLink = needs((model) => model.links.some((link) => model.isLive(link)), api.makeLink);

const inTurn =
  (...actions: Action[]): Action =>
  async (world, choices) => {
    for (const action of actions) await action(world, choices);
  };

const plainly =
  (action: Action, more: Partial<Choices> = {}): Action =>
  (world, choices) =>
    action(world, { ...choices, ...PLAIN, ...more });

/** What shuts a user out is mostly undone, after they have tried to get in. */
const undone =
  (first: Action, second: Action): Action =>
  async (world, choices) => {
    await first(world, choices);
    await world.checkSessions();
    await world.checkKeys();
    await (choices.variant % 2 ? signIn.signIn : passkeys.signInWithPasskey)(world, choices);
    if (!(choices.pause && choices.stale)) await second(world, choices);
  };

/** Signs the name in at both jurisdictions, so that the next change has two sessions to end. */
const signInAtBoth: Action = async (world, choices) => {
  for (const at of [otherThan(choices.at), choices.at])
    await signIn.signIn(world, { ...choices, ...PLAIN, at });
};

/** Nothing that the old account had, or had done, may count for the new one. */
const replaceAccount = inTurn(
  signIn.guessPasswords,
  administer.remove,
  administer.add,
  signIn.signIn,
);

/** Makes a link, and tries it once these have happened. */
const linkAfter = (...actions: Action[]) =>
  inTurn(plainly(inTurn(api.makeLink, ...actions)), links.useNewestLink);

const getPasskey = plainly(inTurn(signIn.signIn, passkeys.enrolPasskey));

/** A user who has one of everything leaves, and somebody else gets the name. */
const replaceUser = inTurn(
  plainly(inTurn(site.changeRoles, withToken(getPasskey), apiKeys.createKey)),
  linkAfter(api.deleteUser, api.addUser),
  passkeys.signInWithPasskey,
  signIn.signIn,
);

const invite = inTurn(
  plainly(api.deleteUser),
  api.inviteUser,
  signIn.signIn,
  linkAfter(),
  signIn.signIn,
);
const losePhone = inTurn(
  plainly(withToken(getPasskey)),
  api.removeFactors,
  passkeys.signInWithPasskey,
  signIn.signIn,
);

/** The prompt for a new password may be left waiting while an administrator sets another. */
const interruptNewPassword = inTurn(
  plainly(inTurn(api.markPassword, plainly(signIn.signIn, { pause: true }), api.markPassword)),
  plainly(inTurn(signIn.answerEarlierPrompt, signIn.signIn)),
);

/** Asks for one code with offline_access and one without. The cookie may be from elsewhere. */
const getCodes =
  (client: Client): Action =>
  async (world, choices) => {
    const { elsewhere } = choices;
    for (const isOffline of [false, true])
      await plainly(provider.authorize(client, isOffline), { elsewhere })(world, choices);
  };

const getTokens = (client: Client) => inTurn(getCodes(client), provider.redeem);
const getPlainTokens = withSession(getTokens('plain'));

/** That variant of a sign-in asks for a second factor. */
const withFactor = (action: Action) =>
  inTurn(plainly(withToken(signIn.signIn), { variant: 1 }), action);
const getStrictTokens = inTurn(site.giveRoles('ops,staff'), withFactor(getTokens('strict')));

/** Gets tokens, and tries them after each of these changes. */
const tokensAfter = (get: Action, ...changes: Action[]) =>
  inTurn(
    get,
    ...changes.flatMap((change) => [plainly(change), provider.checkNewest]),
    provider.refreshNewest,
  );

/** Gets codes, and redeems them only after a change. */
const codesAfter = (change: Action) =>
  inTurn(withSession(getCodes('plain')), plainly(change), provider.redeem);

const authorizeAnyhow: Action = (world, choices) => {
  const { variant } = choices;
  const authorize = provider.authorize(variant % 3 ? 'strict' : 'plain', variant % 2 === 0);
  return inTurn(withSession(authorize), provider.redeem)(world, choices);
};

/** For users of any kind. */
const PROVIDER_ACTIONS: [Action, number][] = [
  [authorizeAnyhow, 3],
  [inTurn(getPlainTokens, provider.useElsewhere, provider.replay('refresh')), 1],
  [inTurn(withSession(getCodes('plain')), provider.replay('code'), provider.redeem), 1],
  [tokensAfter(getPlainTokens, stepUp.stepUp, stepUp.signInAgain, signIn.signOut), 1],
];

/** Each action, and how often it is chosen. */
export const ACTIONS: [Action, number][] = [
  [signIn.signIn, 10],
  [signInAtBoth, 4],
  [withToken(signIn.signIn), 5],
  [signIn.answerEarlierPrompt, 7],
  [signIn.guessPasswords, 3],
  [withToken(signIn.guessCodes), 1],
  [signIn.signOut, 2],
  [withSession(stepUp.stepUp), 6],
  [withToken(withSession(stepUp.stepUp)), 4],
  [withSession(stepUp.signInAgain), 6],
  [withSession(apiKeys.createKey), 3],
  [withKey(withSession(apiKeys.deleteKey)), 1],
  [withKey(apiKeys.useKey), 3],
  [withKey(apiKeys.misuseKey), 2],
  [withSession(ownAccount.changePassword), 2],
  [withSession(ownAccount.enrolToken), 6],
  [ownAccount.confirmEarlierToken, 4],
  [withToken(withSession(ownAccount.setPin)), 4],
  [withToken(withSession(ownAccount.useCode)), 4],
  [withSession(passkeys.enrolPasskey), 4],
  [passkeys.addEarlierPasskey, 4],
  [withPasskey(passkeys.deletePasskey), 2],
  [withPasskey(passkeys.signInWithPasskey), 8],
  [passkeys.answerEarlierChallenge, 5],
  [withToken(anonymous.setPinWithCode), 2],
  [anonymous.guessAtSync, 2],
  [administer.add, 2],
  [undone(administer.remove, administer.add), 2],
  [undone(administer.disable, administer.enable), 2],
  [replaceAccount, 1],
  [administer.enable, 2],
  [administer.resetPassword, 1],
  [administer.signOutEverywhere, 1],
  [administer.unblock, 1],
  [administer.createToken, 1],
  [administer.deleteToken, 5],
  [withToken(administer.resetPin), 1],
  [api.makeLink, 1],
  [withLink(links.useEarlierLink), 2],
  [withToken(inTurn(linkAfter(), links.useNewestLink, signIn.signIn)), 2],
  [linkAfter(api.makeLink, plainly(links.useEarlierLink, { back: 1 })), 1],
  [linkAfter(administer.resetPassword), 1],
  [linkAfter(api.changeAddress), 1],
  [linkAfter(administer.disable, links.useNewestLink, administer.enable), 1],
  [linkAfter(administer.remove, links.useNewestLink, administer.add), 1],
  [linkAfter(links.waitForExpiry), 1],
  [undone(linkAfter(api.deleteUser), api.addUser), 1],
  [replaceUser, 1],
  [invite, 1],
  [losePhone, 1],
  [inTurn(withPasskey(api.markPassword), passkeys.signInWithPasskey, signIn.signIn), 2],
  [interruptNewPassword, 1],
  [withKey(api.trespass), 2],
  [site.visit, 3],
  [site.changeRoles, 5],
  [site.changeGroup, 2],
  [site.useOneSession, 2],
  [undone(site.revoke, site.revoke), 2],
  [site.wait, 4],
  ...PROVIDER_ACTIONS,
  [codesAfter(signIn.signOut), 1],
  [codesAfter(provider.outwaitCode), 1],
  [
    tokensAfter(
      getStrictTokens,
      site.giveRoles('ops'),
      getCodes('strict'),
      site.giveRoles('staff'),
    ),
    1,
  ],
  [tokensAfter(getStrictTokens, signIn.signOut, site.giveRoles('staff'), api.removeFactors), 1],
  [tokensAfter(getPlainTokens, ownAccount.changePassword), 1],
  [tokensAfter(getPlainTokens, signIn.signOut, administer.disable, administer.enable), 1],
  [inTurn(tokensAfter(getPlainTokens, administer.remove, administer.add), getPlainTokens), 1],
  [tokensAfter(getPlainTokens, provider.outwaitAccess, provider.outwaitOffline), 1],
];

/** For users whose passwords and roles are in a directory. */
export const DIRECTORY_ACTIONS: [Action, number][] = [
  [signIn.signIn, 6],
  [signInAtBoth, 4],
  [signIn.answerEarlierPrompt, 2],
  [signIn.signOut, 1],
  [withSession(stepUp.stepUp), 5],
  [withSession(stepUp.signInAgain), 3],
  [withSession(apiKeys.createKey), 4],
  [withKey(apiKeys.useKey), 2],
  [withSession(passkeys.enrolPasskey), 2],
  [withPasskey(passkeys.signInWithPasskey), 4],
  [directory.changeGroups, 6],
  [undone(directory.disable, directory.enable), 3],
  [undone(directory.remove, directory.add), 2],
  [directory.replace, 2],
  [directory.add, 2],
  [directory.enable, 2],
  [site.visit, 2],
  [site.wait, 2],
  ...PROVIDER_ACTIONS,
  [
    tokensAfter(
      getPlainTokens,
      signIn.signOut,
      directory.changeGroups,
      directory.disable,
      directory.enable,
    ),
    2,
  ],
  [inTurn(tokensAfter(getPlainTokens, directory.replace), getPlainTokens), 2],
];
