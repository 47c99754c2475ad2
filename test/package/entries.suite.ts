import { beforeAll, expect, test } from "vitest";
import { bundle, ENTRIES, run } from "./project.ts";

const EXPORTS = {
  edgegate: [
    "CallGate",
    "EdgegateError",
    "FrameLimitError",
    "FrameOverflowError",
    "GateLimitError",
    "GateOverflowError",
    "InputError",
    "Limiter",
    "OverflowError",
    "RateLimitError",
    "StoreError",
    "ThrottlingError",
    "memoryStore",
    "optionsFromEnv",
  ],
  "edgegate/cloudflare": ["GateObject", "createGateway", "durableObjectStore"],
  "edgegate/upstash": ["upstashStore"],
  "edgegate/redis": ["redisStore"],
  "edgegate/sqlite": ["sqliteStore"],
  "edgegate/cas": ["casStore"],
  "edgegate/remote": ["remoteStore"],
  "edgegate/http": [
    "addressKey",
    "cloudflareAddress",
    "decisionFor",
    "forwardedAddress",
    "limitMessages",
    "pacedFetch",
    "rateLimitHeaders",
    "socketAddress",
    "vercelAddress",
    "withRateLimit",
  ],
  "edgegate/hono": ["rateLimit"],
  "edgegate/node": ["rateLimit"],
  "edgegate/compat/upstash": ["Ratelimit"],
  "edgegate/llm": ["llm"],
  "edgegate/retry": ["retry"],
  "edgegate/stats": ["Stats"],
};

export function entriesSuite() {
  let watched;
  beforeAll(async () => {
    watched = JSON.parse(await run(process.execPath, ["consumer/watch-imports.mjs", ...ENTRIES]));
  });

  test("each exports exactly its public names", () => {
    expect(watched.exports).toEqual(EXPORTS);
  });

  test("importing and constructing use no timer, clock, I/O or randomness, and add no global", () => {
    expect(watched.imported).toEqual([]);
    expect(watched.constructed).toEqual([]);
    expect(watched.added).toEqual([]);
    // The same watch does see a call that needs them.
    expect(watched.called).toEqual(expect.arrayContaining(["fetch", "setTimeout"]));
  });

  test.each(ENTRIES)("%s, with its dependencies, imports only what its runtimes have", async (entry) => {
    // On the neutral platform a bare "fs" does not resolve, so the build fails.
    const options = { platform: "neutral", external: ["cloudflare:*", "node:*"], metafile: true };
    const { metafile } = await bundle(`export * from "${entry}";`, options);
    const builtIn = Object.values(metafile.inputs)
      .flatMap(({ imports }) => imports.map(({ path }) => path))
      .filter((path) => /^(cloudflare|node):/.test(path));
    expect([...new Set(builtIn)]).toEqual(entry === "edgegate/cloudflare" ? ["cloudflare:workers"] : []);
  });
}
