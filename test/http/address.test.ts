import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { EdgeVM } from "@edge-runtime/vm";
import { build } from "esbuild";
import { afterEach, expect, test, vi } from "vitest";
import {
  addressKey,
  cloudflareAddress,
  forwardedAddress,
  socketAddress,
  withRateLimit,
} from "../../src/adapters/http.ts";
import { limiterOf, ok, rawStatus, statuses } from "./support.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));
const from = (headers) => new Request("http://localhost/", { headers });
/** Every header in which some platform names the client. */
const claims = (ip) => ({ "x-forwarded-for": ip, "x-real-ip": ip, "cf-connecting-ip": ip });
const NONE_FOUND = /^address: none was found.*forwardedAddress\(n\).*socketAddress.*give a key/;

async function bundle(contents, format) {
  const built = await build({ stdin: { contents, resolveDir: root }, bundle: true, format, write: false });
  return built.outputFiles[0].text;
}

afterEach(() => void vi.unstubAllEnvs().unstubAllGlobals());

test("on plain Node no header is believed, and the error says what to set", async () => {
  const handler = vi.fn(ok);
  await expect(withRateLimit(handler, { limiter: limiterOf("1/s") })(from(claims("192.0.2.1")))).rejects.toThrow(
    NONE_FOUND,
  );
  expect(handler).not.toHaveBeenCalled();
});

test("on Vercel's Node runtime the address is x-real-ip", () => {
  vi.stubEnv("VERCEL", "1");
  expect(addressKey(from({ ...claims("192.0.2.9"), "x-real-ip": "192.0.2.1" }))).toBe("192.0.2.1");
});

test.for([
  [1, "198.51.100.9, 192.0.2.1", "192.0.2.1"],
  [1, "nonsense,,192.0.2.1:4711", "192.0.2.1"],
  [2, "198.51.100.9, [2001:db8::7]:4711, 10.0.0.1", "2001:db8::/64"],
])("behind %i proxies, %j is the client %s", ([proxies, chain, key]) => {
  expect(addressKey(from({ "x-forwarded-for": chain }), undefined, { address: forwardedAddress(proxies) })).toBe(key);
});

test.for([{}, { "x-forwarded-for": "192.0.2.1" }, { "x-forwarded-for": "unknown, 10.0.0.1" }])(
  "behind two proxies, %j is an error and no shared key",
  (headers) => {
    expect(() => addressKey(from(headers), undefined, { address: forwardedAddress(2) })).toThrow(NONE_FOUND);
  },
);

test.for([0, true, "one"])("%j is no count of proxies", (count) => {
  expect(() => forwardedAddress(count)).toThrow("trustedProxies: ");
});

test("socketAddress reads the connection that Hono's Node server passes", () => {
  const info = { incoming: { socket: { remoteAddress: "::ffff:192.0.2.1" } } };
  expect(addressKey(from(claims("192.0.2.9")), info, { address: socketAddress })).toBe("192.0.2.1");
});

test.for([
  ["250.1.2.3", "2001:db8:1::/48"],
  ["192.0.2.1", "192.0.2.1"],
])("cf-connecting-ipv6 counts only behind a Pseudo IPv4 address: %s", ([ip, key]) => {
  const request = from({ "cf-connecting-ip": ip, "cf-connecting-ipv6": "2001:db8:1:2::1" });
  expect(addressKey(request, undefined, { address: cloudflareAddress, ipv6Prefix: 48 })).toBe(key);
});

async function edgeRuntime(globals) {
  const vm = new EdgeVM({ extend: (context) => Object.assign(context, globals) });
  const source = `
    import { withRateLimit } from "./src/adapters/http.ts";
    import { Limiter } from "./src/index.ts";
    const limiter = new Limiter({ rules: "1/hour" });
    const handler = withRateLimit(() => Response.redirect("http://localhost/next", 307), { limiter });
    globalThis.send = (headers) => handler(new Request("http://localhost/", { headers }));`;
  vm.evaluate(await bundle(source, "iife"));
  return vm;
}

test("an edge runtime that is not on Vercel believes no header", async () => {
  const vm = await edgeRuntime({ process: { env: {} } });
  await expect(vm.context.send(claims("192.0.2.1"))).rejects.toThrow(NONE_FOUND);
});

test("Vercel's edge runtime is known by its name where its variables are hidden", () => {
  vi.stubGlobal("EdgeRuntime", "vercel");
  expect(addressKey(from({ ...claims("192.0.2.9"), "x-real-ip": "192.0.2.1" }))).toBe("192.0.2.1");
});

test("on Vercel's edge runtime the address is x-real-ip alone", async () => {
  const vm = await edgeRuntime({ process: { env: { VERCEL: "1" } } });
  const send = (n) => vm.context.send({ ...claims(`198.51.100.${n}`), "x-real-ip": `192.0.2.${n >> 1}` });
  expect(await statuses(4, send)).toEqual([307, 429, 307, 429]);
  expect((await send(4)).headers.get("x-ratelimit-remaining")).toBe("0");
  await expect(vm.context.send({ "x-forwarded-for": "192.0.2.1" })).rejects.toThrow(NONE_FOUND);
});

test("on Deno both adapters go by the connection, and exempt only a plainly spelled path", async ({
  onTestFinished,
}) => {
  const source = `
    import { Hono } from "hono";
    import { rateLimit } from "./src/adapters/hono.ts";
    import { decisionFor, withRateLimit } from "./src/adapters/http.ts";
    import { Limiter } from "./src/index.ts";
    const options = () => ({ limiter: new Limiter({ rules: "3/hour" }), exempt: { paths: "/health" } });
    const answer = (request, decision) =>
      request.headers.has("upgrade") ? Deno.upgradeWebSocket(request).response : new Response(decision?.receipt.key);
    const app = new Hono().use(rateLimit(options())).get("*", (c) => answer(c.req.raw, c.get("rateLimit")));
    const handlers = [app.fetch, withRateLimit((request) => answer(request, decisionFor(request)), options())];
    const servers = handlers.map((handler) => Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handler));
    console.log(JSON.stringify(servers.map(({ addr }) => addr.port)));`;
  const cache = mkdtempSync(join(tmpdir(), "edgegate-deno-"));
  const deno = spawn(join(root, "node_modules/deno/deno"), ["run", "--no-config", "--allow-net=127.0.0.1", "-"], {
    cwd: cache,
    env: { ...process.env, DENO_DIR: cache, DENO_NO_UPDATE_CHECK: "1" },
    stdio: ["pipe", "pipe", "inherit"],
  });
  onTestFinished(async () => {
    if (deno.kill("SIGKILL")) await once(deno, "close");
    rmSync(cache, { recursive: true, force: true });
  });
  deno.stdin.end(await bundle(source, "esm"));
  const [line] = await once(createInterface({ input: deno.stdout }), "line");
  for (const port of JSON.parse(line)) {
    const send = (n) => fetch(`http://127.0.0.1:${port}/`, { headers: claims(`192.0.2.${n}`) });
    expect(await (await send(9)).text()).toBe("127.0.0.1");
    const socket = new WebSocket(`ws://127.0.0.1:${port}/`);
    await once(socket, "open");
    socket.close();
    expect(await statuses(2, send)).toEqual([200, 429]);
    expect([await rawStatus(port, "/health"), await rawStatus(port, "/admin/../health")]).toEqual([200, 429]);
  }
});
