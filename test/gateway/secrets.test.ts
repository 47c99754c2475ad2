// Secrets that are bindings of Cloudflare's Secrets Store.
import { describe, expect, test } from "vitest";
import { skipRedis } from "../support/redis.ts";
import { ADMIN, ownGateway, policy, sharedUpstash, TOKEN } from "./rig.ts";

const config = { policies: [policy("site", "1/minute")] };

/** A Worker whose text variables all come from `get()`. A request's header of the same name replaces or deletes one. */
const source = `import worker from "./test/support/worker.ts";
  export { GateObject } from "./test/support/worker.ts";
  const stored = (text) => ({ get: async () => (text === "deleted" ? Promise.reject(new Error("Secret not found")) : text) });
  export default { fetch(request, env, context) {
    const secrets = Object.keys(env).filter((name) => typeof env[name] === "string");
    const bindings = secrets.map((name) => [name, stored(request.headers.get(name) ?? env[name])]);
    return worker.fetch(request, { ...env, ...Object.fromEntries(bindings) }, context);
  } };`;

const withOriginSecret = () => ownGateway(config, { source, vars: { EDGEGATE_ORIGIN_SECRET: "shared\n" } });

test("each token opens the API, and one that is replaced or deleted stops at once", async () => {
  const gateway = await ownGateway(config, { source });
  const status = (token, headers) =>
    gateway.status("/_edgegate/v1/policies", { headers: { authorization: `Bearer ${token}`, ...headers } });
  expect([await status(TOKEN), await status(ADMIN), await status("wrong")]).toEqual([200, 200, 401]);
  expect(await status(TOKEN, { EDGEGATE_TOKEN: "new" })).toBe(401);
  const headers = { EDGEGATE_TOKEN: "deleted" };
  expect([await status(TOKEN, headers), await status(ADMIN, headers)]).toEqual([401, 200]);
  expect(await gateway.status("/site/", { headers })).toBe(200);
});

test("the origin gets its secret, and the new one once that is replaced", async () => {
  const gateway = await withOriginSecret();
  await gateway.send("/");
  await gateway.send("/", { headers: { EDGEGATE_ORIGIN_SECRET: "new" } });
  expect(gateway.origin.seen.map(({ headers }) => headers["x-edgegate-secret"])).toEqual(["shared", "new"]);
});

test("an origin secret that cannot be read is named, and nothing reaches the origin", async () => {
  const gateway = await withOriginSecret();
  const { status, body } = await gateway.send("/", { headers: { EDGEGATE_ORIGIN_SECRET: "deleted" } });
  expect([status, gateway.origin.seen]).toEqual([500, []]);
  expect(body.detail).toMatch(/^EDGEGATE_ORIGIN_SECRET: cannot be read from the Secrets Store/);
});

describe.skipIf(skipRedis)("on Upstash", () => {
  const upstash = sharedUpstash();

  test("the database's address and token, and the configuration itself, are used", async () => {
    const EDGEGATE = JSON.stringify({ ...config, origin: "demo", store: "upstash" });
    const gateway = await ownGateway({}, { source, ...upstash.options({ EDGEGATE }) });
    expect(await gateway.statuses(2, "/site/")).toEqual([200, 429]);
    expect(await upstash.redis.command("KEYS", "edgegate:policy*")).toHaveLength(1);
  });
});
