import { once } from "node:events";
import { request } from "node:http";
import { afterAll, beforeAll, beforeEach, onTestFinished } from "vitest";
import { decoded, startOrigin } from "../support/origin.ts";
import { startRedis } from "../support/redis.ts";
import { bodyOf } from "../support/server.ts";
import { START, TOKENS } from "../support/stores.ts";
import { startUpstash } from "../support/upstash.ts";
import { control, startWorkerd } from "../support/workerd.ts";

export { startOrigin };
export const { EDGEGATE_TOKEN: TOKEN, EDGEGATE_ADMIN_TOKEN: ADMIN } = TOKENS;

/** A policy for the paths under its own name. */
export const policy = (name, rules, more) => ({ name, paths: [`/${name}/*`], rules, ...more });
export const from = (address, headers) => ({ headers: { "cf-connecting-ip": address, ...headers } });

/** The gateway on workerd, before an origin of its own, with its clock frozen at START. `config` may be a function of the origin. */
async function startGateway(config, { vars, ...options } = {}) {
  const origin = await startOrigin();
  const EDGEGATE = { origin: origin.url, ...(typeof config === "function" ? config(origin) : config) };
  const worker = await startWorkerd({ ...options, vars: { EDGEGATE, ...TOKENS, ...vars } });
  let now;
  const gateway = {
    origin,
    worker,
    stop: () => Promise.all([worker.stop(), origin.stop()]),
    setTime(time) {
      now = time;
      return control(worker, "clock", { now });
    },
    advance: (ms) => gateway.setTime(now + ms),

    /** Starts a request exactly as written. fetch would tidy its path, add headers and decode the answer. */
    open: (path, { method, headers } = {}) =>
      request({
        host: "127.0.0.1",
        port: worker.port,
        agent: false,
        path,
        method,
        headers: { "cf-connecting-ip": "203.0.113.1", ...headers },
      }),
    /** Asks for compression, as real clients do. `bytes` are as they came, and `text` is decoded. */
    async send(path, init = {}) {
      const headers = { "accept-encoding": "gzip, br", ...init.headers };
      const [response] = await once(gateway.open(path, { ...init, headers }).end(init.body), "response");
      const bytes = await bodyOf(response);
      const text = `${decoded(bytes, response.headers["content-encoding"])}`;
      const body = text && /json/.test(response.headers["content-type"]) ? JSON.parse(text) : undefined;
      return { status: response.statusCode, headers: response.headers, bytes, text, body };
    },
    /** A request that the origin has got and not yet answered. `source` is the origin's end of the response. */
    async held(path) {
      const sent = gateway.open(path).on("error", () => {});
      const source = await new Promise((resolve) => {
        origin.answer = (_request, response) => resolve(response.on("error", () => {}));
        sent.end();
      });
      origin.answer = undefined;
      return { request: sent, source };
    },
    /** The same, once the origin has written "first" and the client has the headers. */
    async streaming(path) {
      const held = await gateway.held(path);
      held.source.write("first");
      const [response] = await once(held.request, "response");
      return { ...held, response };
    },
    status: async (path, init) => (await gateway.send(path, init)).status,
    /** The statuses of `count` requests, one after another. */
    async statuses(count, path, init) {
      const statuses = [];
      while (statuses.length < count) statuses.push(await gateway.status(path, init));
      return statuses;
    },
    passed: async (count, path, init) => (await gateway.statuses(count, path, init)).filter((s) => s === 200).length,

    /** Calls the API. A body that is text or bytes goes as it is. */
    api: (name, body, token = TOKEN) =>
      gateway.send(`/_edgegate/v1/${name}`, {
        method: body === undefined ? "GET" : "POST",
        headers: token ? { authorization: `Bearer ${token}` } : {},
        body: typeof body === "string" || Buffer.isBuffer(body) ? body : JSON.stringify(body),
      }),
    ask: async (name, body, token) => (await gateway.api(name, body, token)).body,
    events: (name) => worker.events().filter(({ event }) => event === name),
  };
  await gateway.setTime(START);
  return gateway;
}

/** A gateway for the running test alone. */
export async function ownGateway(config, options) {
  const gateway = await startGateway(config, options);
  onTestFinished(gateway.stop);
  return gateway;
}

/** A gateway for a whole suite. Each test starts at midnight of a later Monday, when every gate has recovered. */
export function sharedGateway(config, options) {
  const gateway = {};
  let tests = 0;
  beforeAll(async () => {
    Object.assign(gateway, await startGateway(config, typeof options === "function" ? options() : options));
  });
  afterAll(() => gateway.stop?.());
  beforeEach(async () => {
    Object.assign(gateway.origin, { seen: [], answer: undefined, isBare: false });
    await gateway.setTime(START + tests++ * 14 * 86_400_000);
  });
  return gateway;
}

/** An Upstash database for a whole suite, on the gateway's clock. `options` are those of a gateway that uses it. */
export function sharedUpstash() {
  const upstash = {
    options: (vars) => ({
      objects: {},
      vars: { UPSTASH_REDIS_REST_URL: upstash.front.url, UPSTASH_REDIS_REST_TOKEN: upstash.front.token, ...vars },
    }),
  };
  beforeAll(async () => {
    upstash.redis = await startRedis();
    upstash.front = await startUpstash(upstash.redis.port, { fakeClock: true });
  });
  afterAll(() => Promise.all([upstash.front?.stop(), upstash.redis?.stop()]));
  return upstash;
}

/** For `expect.poll`, on a loaded machine. */
export const PATIENT = { timeout: 20_000 };
