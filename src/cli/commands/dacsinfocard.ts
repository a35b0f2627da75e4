import { cardsOf, managedCardKey, selfIssuedCardKey } from '../../accounts/cards/cards.js';
import { openToken } from '../../accounts/cards/token.js';
import { checkUsername } from '../../accounts/password-rules.js';
import { endAccountCredentials } from '../../credentials/endings.js';
import { UsageError, type CommandLine } from '../../text/flags.js';
import { messageOf } from '../../text/messages.js';
import { command } from '../command.js';
import { withJurisdiction } from '../configuration.js';
import { printListing } from '../listing.js';
import { readInput } from '../terminal.js';

async function cardInToken(line: CommandLine): Promise<string> {
  const [tokenFile = '', keyFile] = [line.get('-token'), line.get('-key')];
  if (keyFile === undefined) throw new UsageError('-token needs -key');
  const [token, key] = [await readInput(tokenFile), await readInput(keyFile)];
  return openToken(token, key, undefined)
    .then(selfIssuedCardKey)
    .catch((error: unknown) => {
      throw new Error(`${tokenFile} is not a token of a self-issued card: ${messageOf(error)}`, {
        cause: error,
      });
    });
}

export default command({
  usage: '(-token FILE -key FILE | -managed | -delete) USER | -list',
  description: 'Deprecated. Registers Information Cards.',
  flags: {
    '-token': { value: 'FILE', meaning: 'Register the self-issued card that made this token.' },
    '-key': { value: 'FILE', meaning: "The site's private key, which opens the token." },
    '-managed': { meaning: "Accept the issuer's cards for this user." },
    '-delete': { meaning: "Remove all the user's cards, and end their credentials." },
    '-list': { meaning: 'List the cards.' },
  },
  examples: ['dacsinfocard -token token.xml -key site.key ada'],
  run: (line) =>
    withJurisdiction(line, async (jurisdiction) => {
      const [flag, cards] = [
        line.oneOf('-token', '-managed', '-delete', '-list'),
        cardsOf(jurisdiction),
      ];
      const [username] = line.operands(flag === '-list' ? 0 : 1);
      if (flag === '-list')
        return printListing(line, await cards.list(), true, ({ key, record }) => ({
          username: record?.username,
          card: key,
        }));
      if (!flag || username === undefined)
        throw new UsageError('give -token, -managed or -delete, and the user');
      checkUsername(username);
      if (flag === '-delete') {
        const own = (await cards.list())
          .filter(({ record }) => record?.username === username)
          .map(({ key }) => key);
        if (own.length === 0) throw new Error(`${username} has no card`);
        await cards.update(own, () => undefined);
        await endAccountCredentials(jurisdiction, 'infocards', cards.store, username);
        return true;
      }
      await cards.update(
        flag === '-managed' ? managedCardKey(username) : await cardInToken(line),
        (card) => {
          if (card && card.username !== username)
            throw new Error(`that card is registered to ${card.username}`);
          return { username };
        },
      );
      return true;
    }),
});
