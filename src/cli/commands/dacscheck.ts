import type { Jurisdiction } from '../../config/jurisdiction.js';
import { describePlace } from '../../config/problems.js';
import { formatIdentity } from '../../names/identity.js';
import { UsageError } from '../../text/flags.js';
import { originalOf, parseOriginalUrl, protectorOf } from '../../web/access/original-url.js';
import { pretenceOf, tryRequest } from '../../web/access/trial.js';
import { command } from '../plumbing/command.js';
import { logChoicesOf } from '../plumbing/common-options.js';
import { checkedAddress, parseConcise } from '../plumbing/concise-identity.js';
import { readConfiguration, remark, withJurisdiction } from '../plumbing/configuration.js';
import { localCaller } from '../plumbing/local-caller.js';
import { print } from '../plumbing/terminal.js';

export default command({
  usage: '[-i IDENT]... [-2fa] [-age SECONDS] [-ip ADDRESS] [-method METHOD] URL',
  description:
    'Says whether the access rules grant a request, and which line decided. The exit status is 0\nfor a grant. URL may be just a path, on the host localhost.',
  flags: {
    '-i': {
      value: 'IDENT',
      meaning:
        'An identity that the request carries, such as ada or \'{u="ada",g="staff"}\'. Roles are not looked up.',
    },
    '-2fa': { meaning: 'The identities have given a second factor.' },
    '-age': { value: 'SECONDS', meaning: 'How long ago they signed in; 0 by default.' },
    '-ip': { value: 'ADDRESS', meaning: "The client's address; 127.0.0.1 by default." },
    '-method': { value: 'METHOD', meaning: 'GET by default.' },
  },
  examples: ['dacscheck -i \'{u="ada",g="staff"}\' https://wiki.example.com/edit/Home'],
  async run(line) {
    const [given] = line.operands(1);
    if (given === undefined) throw new UsageError('name the URL');
    const age = line.integer('-age', 0, 2 ** 31) ?? 0;
    const url = Buffer.from(given).toString('latin1');
    const original = url.startsWith('/')
      ? originalOf('https', 'localhost', url)
      : parseOriginalUrl(url);
    const work = async (jurisdiction: Jurisdiction): Promise<boolean> => {
      const now = jurisdiction.now();
      const authTime = now - age * 1000;
      const people = line.all('-i').map((text) => ({
        ...parseConcise(text, jurisdiction.naming, now),
        authTime,
        secondFactorAt: line.has('-2fa') ? authTime : undefined,
      }));
      const address = checkedAddress(line.get('-ip') ?? people[0]?.ip ?? '127.0.0.1');
      const caller = localCaller(jurisdiction, logChoicesOf(line), {
        ...pretenceOf(original, line.get('-method')?.toUpperCase() ?? 'GET'),
        address,
      });
      const decision = await tryRequest(caller, {
        original,
        people,
        isService: async (name) => (await import('../../web/server.js')).hasService(name),
        note: (text) => remark(line, text),
      });
      if (line.has('-q')) return decision.granted;
      if (decision.granted)
        print(
          `grant to ${decision.person ? formatIdentity(decision.person) : 'an anonymous visitor'}: ${decision.by ? describePlace(decision.by) : 'no rule restricts this service'}`,
        );
      else print(`deny ${decision.code}: ${decision.reason}`);
      return decision.granted;
    };
    if (url.startsWith('/') || line.oneOf('-u', '-uj', '-us')) return withJurisdiction(line, work);
    const { jurisdictions, problems, stores } = readConfiguration(line);
    problems.throwIfAny();
    return work(protectorOf(jurisdictions, original).jurisdiction).finally(() => stores.close());
  },
});
