// Each starts the limits of watched-app.ts, and gives `{ port, stop }`.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { get } from "node:http";
import { createInterface } from "node:readline";
import { pipeline, Readable } from "node:stream";
import { json } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { withRateLimit } from "../../src/adapters/http.ts";
import { rateLimit } from "../../src/adapters/node/index.ts";
import { memoryStore } from "../../src/index.ts";
import { serve } from "../support/server.ts";
import { TOKENS } from "../support/stores.ts";
import { startWorkerd } from "../support/workerd.ts";
import { forwardRaw } from "./raw-forward.ts";
import { appOf, limitersOn, POLICIES } from "./watched-app.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));
const IMPORTS = `
  import { withRateLimit } from "./src/adapters/http.ts";
  import { memoryStore } from "./src/index.ts";
  import { appOf, forwardWith, POLICIES } from "./test/http/watched-app.ts";`;

function gateway(origin, compatibilityDate) {
  const source = `${IMPORTS}
    import { createGateway } from "./src/cloudflare.ts";
    export { GateObject } from "./src/cloudflare.ts";
    const policies = Object.entries(POLICIES).map(([name, charging]) => ({ name, paths: ["/" + name], key: "header:x-key", ...charging }));
    export default createGateway({ origin: "${origin.url}", policies, timeoutMs: 20000 });`;
  return startWorkerd({ source, vars: TOKENS, compatibilityDate });
}

function worker(encodeResponseBody) {
  const forward = `forwardWith({ encodeResponseBody: "${encodeResponseBody}" })`;
  const source = `${IMPORTS} export default { fetch: appOf(withRateLimit, memoryStore(), ${forward}) };`;
  return startWorkerd({ source, objects: {} });
}

async function deno() {
  const source = `${IMPORTS}
    import { forwardRaw } from "./test/http/raw-forward.ts";
    const app = appOf(withRateLimit, memoryStore(), forwardRaw);
    Deno.serve({ hostname: "127.0.0.1", port: 0, onListen: ({ port }) => console.log("" + port) }, app);`;
  const env = { ...process.env, DENO_NO_UPDATE_CHECK: "1" };
  const child = spawn(`${root}node_modules/deno/deno`, ["eval", source], { cwd: root, env });
  const [port] = await once(createInterface({ input: child.stdout }), "line");
  return { port: +port, stop: () => child.kill() && once(child, "close") };
}

/** A fetch handler behind the least that a server for one does on Node. */
function nodeHandler() {
  const app = appOf(withRateLimit, memoryStore(), forwardRaw);
  return serve(async (req, res) => {
    const left = new AbortController();
    res.once("close", () => res.writableEnded || left.abort());
    const body = req.method === "POST" ? req : undefined;
    const init = { method: req.method, headers: req.headers, body, duplex: "half", signal: left.signal };
    const response = await app(new Request(`http://localhost${req.url}`, init)).catch(() => undefined);
    if (!response || res.destroyed) return res.destroy();
    res.writeHead(response.status, Object.fromEntries(response.headers));
    pipeline(Readable.fromWeb(response.body), res, () => {});
  });
}

function nodeAdapter() {
  const limiters = limitersOn(memoryStore());
  return serve(async (req, res) => {
    const name = req.url.split("/")[1];
    if (name === "_edgegate") {
      const { policy, key } = await json(req);
      return res.end(JSON.stringify(await limiters[policy].peek(key)));
    }
    const { rules: _rules, ...charging } = POLICIES[name];
    rateLimit({ limiter: limiters[name], key: req.headers["x-key"], ...charging })(req, res, () => {
      const options = { headers: { "accept-encoding": req.headers["accept-encoding"] }, agent: false };
      const sent = get(req.headers["x-origin"], options, (answer) =>
        pipeline(answer, res.writeHead(answer.statusCode, answer.headers), () => {}),
      );
      res.once("close", () => sent.on("error", () => {}).destroy());
    });
  });
}

export const HOSTS = {
  "the gateway": gateway,
  "a Worker": () => worker("automatic"),
  "a Worker that passes compressed bytes on": () => worker("manual"),
  Deno: deno,
  "a fetch handler on Node": nodeHandler,
  "the Node adapter": nodeAdapter,
};
