import { Account } from '../../accounts/account.js';
import { Cards, managedCardKey, selfIssuedCardKey } from '../../accounts/cards/cards.js';
import { openToken } from '../../accounts/cards/token.js';
import { checkUsername } from '../../accounts/password-rules.js';
import { UsageError, type CommandLine } from '../../text/flags.js';
import { messageOf } from '../../text/messages.js';
import { command } from '../plumbing/command.js';
import { withJurisdiction } from '../plumbing/configuration.js';
import { printListing } from '../plumbing/listing.js';
import { readInput } from '../plumbing/terminal.js';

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
        new Cards(jurisdiction),
      ];
      const [username] = line.operands(flag === '-list' ? 0 : 1);
      if (flag === '-list')
        return printListing(line, await cards.holdings.list(), true, ({ key, record }) => ({
          username: record?.username,
          card: key,
        }));
      if (!flag || username === undefined)
        throw new UsageError('give -token, -managed or -delete, and the user');
      const account = await Account.of(jurisdiction, checkUsername(username));
      if (flag === '-delete') await cards.deleteAll(account);
      else if (flag === '-managed') await cards.register(account, managedCardKey(account.username));
      else await cards.register(account, await cardInToken(line));
      return true;
    }),
});
