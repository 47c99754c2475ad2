// A proxy that limits nothing, before the same origin as the gateway's.
import { takeCounts } from "./app.ts";

export { GateObject } from "./edgegate.ts";

export default {
  fetch: (request, env) => (request.url.endsWith("/counts") ? takeCounts() : env.ORIGIN.fetch(request)),
};
