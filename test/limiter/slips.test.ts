import { Redis } from "ioredis";
import { beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { passing } from "../support/limits.ts";

let Limiter;
let memoryStore;
let warnings;

// A process gives each warning once, so each test loads the modules anew.
beforeEach(async () => {
  vi.resetModules();
  ({ Limiter, memoryStore } = await import("../../src/index.ts"));
  warnings = [];
  const warn = vi.spyOn(console, "warn").mockImplementation((message) => warnings.push(message));
  onTestFinished(() => warn.mockRestore());
});

describe("rules from a variable that is not set", () => {
  test.for([undefined, null])("as %s, they limit nothing, and warn once with the mend", async (rules) => {
    for (const _ of [1, 2, 3]) expect((await new Limiter({ name: "api", rules }).limit("k")).allowed).toBe(true);
    expect(warnings).toEqual([expect.stringMatching(/"api".*limits nothing.*variable.*\[\]/)]);
  });

  test("a tier's warn too", async () => {
    const limiter = new Limiter({ name: "api", rules: "1/hour", tiers: { free: undefined, staff: [] } });
    expect(await passing(limiter, 3, { tier: "free" })).toBe(3);
    expect(warnings).toEqual([expect.stringMatching(/"free".*"api".*limits nothing.*variable.*\[\]/)]);
  });

  test("as empty text, they are refused", () => {
    expect(() => new Limiter({ rules: "" })).toThrow(/^rules: /);
  });

  test.for([{}, { rules: [] }, { rules: undefined, enabled: false }, { tiers: { pro: "1/s" } }])(
    "%j is meant, and gives no warning",
    (options) => {
      new Limiter(options);
      expect(warnings).toEqual([]);
    },
  );
});

describe("limiters without a name", () => {
  test("with different rules on one store still share their gates, and warn once with the mend", async () => {
    const store = memoryStore();
    const limiters = ["5/minute", "3/minute", "9/minute"].map((rules) => new Limiter({ rules, store }));
    await passing(limiters[0], 2);
    expect(await passing(limiters[1], 3)).toBe(1);
    expect(warnings).toEqual([expect.stringContaining("Give each a name")]);
  });

  test.for([
    ["the same rules, however spelled", (store) => ({ rules: "5 per minute", store })],
    ["a name", (store) => ({ name: "other", rules: "3/minute", store })],
    ["another store", () => ({ rules: "3/minute", store: memoryStore() })],
    ["no store", () => ({ rules: "3/minute" })],
  ])("give no warning if the second has %s", ([, second]) => {
    const store = memoryStore();
    new Limiter({ rules: "5/minute", store });
    new Limiter(second(store));
    expect(warnings).toEqual([]);
  });
});

test("an assignment of a tier that is gone leaves the limiter's rules in force, and warns once", async () => {
  const options = { name: "api", rules: "2/hour", store: memoryStore() };
  await new Limiter({ ...options, tiers: { pro: "9/hour" } }).assign("k", { tier: "pro" });
  expect(await passing(new Limiter(options), 5)).toBe(2);
  expect(warnings).toEqual([expect.stringMatching(/"api".*Assign again/)]);
});

test("slack on a store that is made for each call warns once, and on one store never", async () => {
  const { remoteStore } = await import("../../src/stores/remote.ts");
  const newStore = () => remoteStore({ url: "https://limits.example.com", token: "token" });
  const limiterOn = (store) => new Limiter({ name: "site", rules: "100/minute", local: { slack: 10 }, store });
  const shared = newStore();
  for (let n = 0; n < 100; n++) limiterOn(shared);
  expect(warnings).toEqual([]);
  for (let n = 0; n < 100; n++) limiterOn(newStore());
  expect(warnings).toEqual([expect.stringContaining("Make it once.")]);
});

test.for(["durable-object", "redis", undefined])("so does slack on new stores of the kind %s", (kind) => {
  const { apply } = memoryStore();
  for (let n = 0; n < 100; n++)
    new Limiter({ name: "site", rules: "100/minute", local: { slack: 10 }, store: { kind, apply } });
  expect(warnings).toEqual([expect.stringMatching(kind === "durable-object" ? /once\..*jurisdiction/ : /once\.$/)]);
});

describe.for(
  Object.entries({
    upstash: async (host) =>
      (await import("../../src/stores/upstash/index.ts")).upstashStore({
        env: { KV_REST_API_URL: `https://${host}`, KV_REST_API_TOKEN: "token" },
      }),
    remote: async (host) =>
      (await import("../../src/stores/remote.ts")).remoteStore({ url: `https://${host}`, token: "token" }),
    redis: async (host) =>
      (await import("../../src/stores/redis/index.ts")).redisStore(new Redis({ host, lazyConnect: true })),
    sqlite: async (name) =>
      (await import("../../src/stores/sqlite/index.ts")).sqliteStore({ name, exec() {}, prepare() {} }),
  }),
)("limiters without a name, each on its own %s store", ([, open]) => {
  test("warn once if the stores lead to one database, and not otherwise", async () => {
    new Limiter({ rules: "5/minute", store: await open("one.invalid") });
    new Limiter({ rules: "3/minute", store: await open("other.invalid") });
    expect(warnings).toEqual([]);
    new Limiter({ rules: "3/minute", store: await open("one.invalid") });
    expect(warnings).toEqual([expect.stringContaining("Give each a name")]);
  });
});
