// What the suites run a user's code in and against. Each server stops when its test ends.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { EdgeVM } from "@edge-runtime/vm";
import { onTestFinished, vi } from "vitest";
import { startRedis } from "../support/redis.ts";
import { startUpstash } from "../support/upstash.ts";
import { blocksOf } from "./markdown.ts";
import { startMiniflare } from "./miniflare.ts";
import { bundle, inApp, root } from "./project.ts";

/** The binary itself, since the `deno` command is a wrapper that passes no signal on. */
export const DENO = join(root, "node_modules/deno/deno");

/** Keeps Deno off the network, and its cache in the temporary folder. */
export const denoVariables = () => ({ DENO_NO_UPDATE_CHECK: "1", DENO_DIR: inApp(".deno") });

export async function forThisTest(starting) {
  const server = await starting;
  onTestFinished(() => server.stop());
  return server;
}

/** Starts the installed package's gateway, and gives the variables that lead to it. */
export async function gatewayVariables() {
  const vars = { EDGEGATE: {}, EDGEGATE_TOKEN: "package-test-token" };
  const { url } = await startMiniflare("consumer/gateway.ts", { vars });
  return { EDGEGATE_URL: url, EDGEGATE_TOKEN: vars.EDGEGATE_TOKEN };
}

/** Starts an empty Upstash, and gives the variables that lead to it. */
export async function upstashVariables() {
  const redis = await forThisTest(startRedis());
  const { url, token } = await forThisTest(startUpstash(redis.port));
  return { UPSTASH_REDIS_REST_URL: url, UPSTASH_REDIS_REST_TOKEN: token };
}

/** Wrangler's API, kept off the network and out of the home folder. */
export function loadWrangler() {
  vi.stubEnv("CLOUDFLARE_CF_FETCH_ENABLED", "false");
  vi.stubEnv("WRANGLER_SEND_METRICS", "false");
  vi.stubEnv("XDG_CONFIG_HOME", inApp(".config"));
  onTestFinished(() => vi.unstubAllEnvs());
  return import("wrangler");
}

/** Serves a Worker as `wrangler dev` would, and gives its URL. */
export async function startWrangler(config) {
  const { unstable_startWorker } = await loadWrangler();
  const dev = { server: { hostname: "127.0.0.1", port: 0 }, inspector: false, watch: false, logLevel: "error" };
  const worker = await unstable_startWorker({ config, dev });
  onTestFinished(() => worker.dispose());
  return worker.url;
}

/** The code of the README's Hono Worker, which allows 100 calls a minute. */
export function readmeWorker() {
  const samples = blocksOf(readFileSync(join(root, "README.md"), "utf8"), "ts");
  return samples.find(({ code }) => code.includes("GateObject") && code.includes("new Hono")).code;
}

/** Vercel's edge runtime, with a module of the app's loaded as the global `loaded`. */
export async function edgeRuntimeWith(path, env) {
  const { outputFiles } = await bundle(`import * as loaded from "./${path}"; globalThis.loaded = loaded;`, {
    format: "iife",
    conditions: ["edge-light"],
  });
  return new EdgeVM({
    initialCode: outputFiles[0].text,
    extend: (context) => Object.assign(context, { process: { env } }),
  });
}

/** Makes the calls one after another, and gives what `read` takes from each response. */
export async function inTurn(count, call, read = (response) => response.status) {
  const seen = [];
  while (seen.length < count) seen.push(await read(await call()));
  return seen;
}
