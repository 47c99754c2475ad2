import { expect, test } from "vitest";
import { START } from "../support/stores.ts";
import { from, ownGateway, policy } from "./rig.ts";

const policies = [policy("api", ["2/minute", "10/hour"])];
const limitHeaders = ({ headers }) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => /ratelimit|retry-after/.test(name)));

async function refusalUnder(config, init) {
  const gateway = await ownGateway({ policies, ...config });
  await gateway.passed(2, "/api/");
  return gateway.send("/api/", init);
}

test("an allowed response has the IETF fields and X-RateLimit-*", async () => {
  const gateway = await ownGateway({ policies });
  expect(limitHeaders(await gateway.send("/api/"))).toEqual({
    ratelimit: '"api.1m";r=1;t=60;a=1;w=60',
    "ratelimit-policy": '"api.1m";q=2;w=60, "api.1h";q=10;w=3600',
    // The origin sends these, with looser figures.
    "ratelimit-limit": "2",
    "ratelimit-remaining": "1",
    "ratelimit-reset": "60",
    "x-ratelimit-limit": "2",
    "x-ratelimit-remaining": "1",
    "x-ratelimit-reset": `${START / 1000 + 60}`,
  });
});

test("a refusal is a problem that names the rule and the wait", async () => {
  expect(await refusalUnder({})).toMatchObject({
    status: 429,
    headers: { "content-type": "application/problem+json", "retry-after": "60", "cache-control": "no-store" },
    body: {
      type: "https://iana.org/assignments/http-problem-types#quota-exceeded",
      status: 429,
      "violated-policies": ["api.1m"],
    },
  });
});

test.each([
  ["draft-7", { ratelimit: "limit=2, remaining=0, reset=60", "ratelimit-policy": "2;w=60", "retry-after": "60" }],
  [false, {}],
])("headers = %j selects the form", async (headers, expected) => {
  expect(limitHeaders(await refusalUnder({ headers }))).toEqual(expected);
});

test("the status and message can be chosen, and a listed origin may read them", async () => {
  const refusal = { status: 403, message: "Doucement, s’il vous plaît", cors: "https://app.example" };
  expect(await refusalUnder({ refusal }, { headers: { origin: "https://app.example" } })).toMatchObject({
    status: 403,
    body: { status: 403, detail: refusal.message },
    headers: {
      "access-control-allow-origin": "https://app.example",
      "access-control-expose-headers": expect.stringContaining("Retry-After"),
    },
  });
});

test("ipv6Prefix widens the network that shares a key", async () => {
  const { status } = await ownGateway({ ipv6Prefix: 48, policies: [policy("a", "1/minute")] });
  expect([await status("/a/", from("2001:db8:1:2::")), await status("/a/", from("2001:db8:1:3::"))]).toEqual([
    200, 429,
  ]);
});
