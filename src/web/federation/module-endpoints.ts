import { failure } from '../../auth/failure.js';
import { parseValue } from '../../config/types.js';
import { reasonToRefuseCall } from '../../credentials/module-call.js';
import { invokeAuth, invokeRoles } from '../../modules/plumbing/invoke.js';
import type { AuthModule, RolesModule } from '../../modules/plumbing/module.js';
import { authReplyContent } from '../../modules/plumbing/replies.js';
import { styleList } from '../../modules/plumbing/styles.js';
import { authCallOf, rolesCallOf, valueIn } from '../../modules/plumbing/wire.js';
import type { Content } from '../../text/xml.js';
import { xmlReply } from '../reply/formats.js';
import { Refusal } from '../reply/refusal.js';
import { withHeaders } from '../reply/reply.js';
import { originOf } from '../request/view.js';
import type { Visit } from '../request/visit.js';
import type { Service } from '../service.js';

/** The arguments name files, URLs and expressions, so nothing is read before this passes. */
async function requireInternalCredentials({
  jurisdiction,
  request,
  view,
  pairs,
}: Visit): Promise<void> {
  const reason = await reasonToRefuseCall(
    jurisdiction,
    request.headers.authorization,
    new URL(originOf(view) + view.path),
    pairs,
  );
  if (reason !== undefined) throw new Refusal(failure(800, reason));
}

function endpoint(root: string, run: (visit: Visit) => Promise<Content>): Service {
  return {
    root,
    kind: 'module',
    async answer(visit) {
      await requireInternalCredentials(visit);
      if (visit.method !== 'POST')
        throw new Refusal(failure(801, 'a module is called with POST'), 405, { allow: 'POST' });
      return xmlReply(visit, root, await run(visit));
    },
    // The status is not 200, so that the caller can tell a fault from a "no".
    refuse(visit, { failure: { code, reason, detail }, status, headers }) {
      visit.log.write(code === 802 ? 'error' : 'warn', `the call is refused: ${reason}`);
      const told =
        detail ??
        (code === 800 ? 'only internal credentials open a module' : 'the log has the cause');
      return Promise.resolve(
        withHeaders(
          xmlReply(visit, root, { failed: { reason: `${code} ${told}` } }, 'xml', status),
          headers,
        ),
      );
    },
  };
}

export function authEndpoint(module: AuthModule): Service {
  return endpoint('auth_reply', async (visit) => {
    const written = valueIn(visit.pairs, 'STYLE');
    const style =
      written === undefined
        ? (module.styles[0] ?? 'password')
        : parseValue(styleList, written).style;
    const result = await invokeAuth(
      module,
      authCallOf({ ...visit, address: '' }, visit.pairs, style),
    );
    if (result.kind === 'unavailable') throw new Refusal(failure(802, result.reason));
    if (result.kind === 'rejected')
      visit.log.write('info', `${module.name} says no: ${result.reason}`);
    return authReplyContent(result);
  });
}

export function rolesEndpoint(module: RolesModule): Service {
  return endpoint('roles_reply', async (visit) => ({
    ok: { roles: await invokeRoles(module, rolesCallOf(visit, visit.pairs)) },
  }));
}
