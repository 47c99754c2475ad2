import { env } from "cloudflare:workers";
import { Limiter } from "edgegate";
import { durableObjectStore, type GateObject } from "edgegate/cloudflare";
import { withRateLimit } from "edgegate/http";

declare global {
  namespace Cloudflare {
    interface Env {
      THROTTLES: DurableObjectNamespace<GateObject>;
      GATES: DurableObjectNamespace;
    }
  }
}

export { GateObject } from "edgegate/cloudflare";

const limiter = new Limiter({ name: "own", rules: "2/hour", store: durableObjectStore(env.THROTTLES) });

export default {
  fetch: withRateLimit(() => new Response("Hello"), { limiter }),
} satisfies ExportedHandler<Cloudflare.Env>;

/** Only type-checked. */
function _bindings() {
  durableObjectStore(env.GATES, { locationHint: "weur" });
  // @ts-expect-error A binding's name is not a binding.
  durableObjectStore("GATES");
}
