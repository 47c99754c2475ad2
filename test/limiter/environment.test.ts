import { expect, test } from "vitest";
import { Limiter, memoryStore, optionsFromEnv } from "../../src/index.ts";

test("variables become options over the defaults, as people type them", async () => {
  const store = memoryStore();
  const env = {
    PATH: "/bin",
    RATE_LIMIT_NAME: "1",
    RATE_LIMIT_RULES: ' "2/minute;100/hour" ',
    RATE_LIMIT_TIERS: '{ "pro": "9/minute" }',
    RATE_LIMIT_SHADOW: "Off",
    RATE_LIMIT_PENALTY: "",
    RATE_LIMIT_ON_STORE_ERROR: "allow",
    rate_limit_timeout_ms: "1",
  };
  const options = optionsFromEnv(env, { rules: "5/minute", penalty: "1m", store });
  expect(options).toEqual({
    name: "1",
    rules: "2/minute;100/hour",
    tiers: { pro: "9/minute" },
    shadow: false,
    penalty: "1m",
    onStoreError: "allow",
    timeoutMs: 1,
    store,
  });
  expect((await new Limiter(options).limit("key")).remaining).toBe(1);
});

test("a prefix keeps limiters apart, and a Worker's variables may have types of their own", () => {
  const env = { LOGIN_RULES: ["3/minute"], LOGIN_ENABLED: true, RATE_LIMIT_RULES: "9/s", GATES: Object.create(null) };
  expect(optionsFromEnv(env, {}, "LOGIN")).toEqual({ rules: ["3/minute"], enabled: true });
});

test.each([
  [{ RATE_LIMIT_RULE: "1/s" }, "RATE_LIMIT_RULE: is no option. Use RATE_LIMIT_NAME, RATE_LIMIT_RULES"],
  [{ RATELIMIT_RULES: "1/s" }, "RATE_LIMIT_RULES: is missing"],
  [{ RATE_LIMIT_RULES: '["1/s", "100/minit"]' }, 'RATE_LIMIT_RULES[1]: "100/minit" has an unknown unit'],
  [{ RATE_LIMIT_RULES: "[1/s]" }, "RATE_LIMIT_RULES: is not valid JSON"],
  [{ RATE_LIMIT_RULES: "1/s", RATE_LIMIT_SHADOW: "maybe" }, "RATE_LIMIT_SHADOW: must be true or false"],
  [{ RATE_LIMIT_RULES: "1/s", RATE_LIMIT_TIMEOUT_MS: "5s" }, "RATE_LIMIT_TIMEOUT_MS: must be a whole number"],
])("%j is refused by the variable's name", (env, message) => {
  expect(() => optionsFromEnv(env)).toThrow(message);
});
