import { beforeAll, describe, expect, test } from "vitest";
import { skipRedis } from "../support/redis.ts";
import { DENO, denoVariables, edgeRuntimeWith, gatewayVariables, inTurn, upstashVariables } from "./hosts.ts";
import { startMiniflare } from "./miniflare.ts";
import { installNode, OLDEST_NODES } from "./nodes.ts";
import { bundle, ENTRIES, inApp, run, write } from "./project.ts";

const VARIABLES = { memory: () => ({}), remote: gatewayVariables, upstash: upstashVariables };
const nodes = {};
const node20 = () => nodes[OLDEST_NODES[0]];

const RUNTIMES = {
  "Node 20": (kind, env) => run(node20(), ["main.js", kind], { env }),
  Deno: (kind, env) =>
    run(DENO, ["run", "--allow-net=127.0.0.1", "--allow-env", "main.js", kind], {
      env: { ...env, ...denoVariables() },
    }),
  "@edge-runtime/vm": async (kind, env) =>
    (await edgeRuntimeWith("consumer/portable.ts", env)).evaluate(`loaded.tryStore("${kind}", process.env)`),
};

export function runtimesSuite() {
  beforeAll(async () => {
    for (const version of OLDEST_NODES) nodes[version] = await installNode(version);
    // Node 20 reads no TypeScript. The packages stay outside the bundle, so that each runtime resolves them itself.
    const main = `import { tryStore } from "./consumer/portable.ts";
      console.log(await tryStore(process.argv[2], process.env));`;
    write(inApp("main.js"), (await bundle(main, { packages: "external" })).outputFiles[0].text);
    expect(await run(node20(), ["--version"])).toMatch(/^v20\./);
  });

  test.for(OLDEST_NODES)("Node %s, where a range of engines starts, can require each entry", async (version) => {
    const entries = ENTRIES.filter((entry) => entry !== "edgegate/cloudflare");
    const script = `${JSON.stringify(entries)}.forEach(require);
      new (require("edgegate").Limiter)({ rules: "5/hour" }).limit("key")
        .then(({ remaining }) => console.log(process.version.split(".", 2).join("."), remaining));`;
    expect(await run(nodes[version], ["--input-type=commonjs", "--eval", script])).toBe(`v${version} 4`);
  });

  test("a user's Worker, with its own binding name and a module-scope limiter, answers 200, 200, 429", async () => {
    const worker = await startMiniflare("consumer/own-worker.ts", { binding: "THROTTLES" });
    expect(await inTurn(3, () => worker.fetch("/"))).toEqual([200, 200, 429]);
  });

  describe.each(Object.keys(RUNTIMES))("in %s", (runtime) => {
    for (const [kind, variables] of Object.entries(VARIABLES)) {
      test.skipIf(kind === "upstash" && skipRedis)(`the ${kind} store allows two calls of three`, async () => {
        expect(JSON.parse(await RUNTIMES[runtime](kind, await variables()))).toEqual({
          http: [200, 200, 429],
          hono: [200, 200, 429],
          gate: [true, true, false],
          calls: 4,
          refused: 2,
        });
      });
    }
  });
}
