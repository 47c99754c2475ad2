import { expect, test } from "vitest";
import { InputError, Limiter } from "../../src/index.ts";
import { readDuration } from "../../src/input/duration.ts";
import { readRules } from "../../src/rules/rule.ts";

const read = (rule) => readRules(rule, "rules").named[0];

test.for([
  ["100/minute", 100, 60_000],
  ["100/min", 100, 60_000],
  ["100 / Minutes", 100, 60_000],
  ["100 per minute", 100, 60_000],
  ["\uFEFF 100\u00a0requests per 2 HOURS\n", 100, 7_200_000],
  ["10/5s", 10, 5000],
  ["0.5/second", 1, 2000],
  ["2.5/s", 5, 2000],
  ["1,000/hour", 1000, 3_600_000],
  ["7/2h30m", 7, 9_000_000],
  ["3/1.5s", 3, 1500],
  ["0/day", 0, 86_400_000],
])("the rate %j is %i in %i ms", ([text, limit, window]) => {
  expect(read(text).rule).toMatchObject({ limit, window });
});

test.for([
  ["2h30m", 9_000_000],
  ["1.5s", 1500],
  ["1.1s", 1100],
  ["1 day 2 hrs", 93_600_000],
  ["250MS", 250],
])("the duration %j is %i ms", ([text, ms]) => expect(readDuration(text, "window")).toBe(ms));

test.for(["token_bucket", "TOKEN_BUCKET", "tokenBucket", " Token Bucket "])(
  "%j names the token bucket",
  (algorithm) => {
    expect(read({ algorithm, limit: 1, window: "1s" }).algorithm).toBe("token-bucket");
  },
);

test.for([
  ["100/minit", /"100\/minit" has an unknown unit "minit"\. Use ms, second/],
  ["100/minute please", /unexpected text at "please"/],
  ["100/minute;5/s", /unexpected text/],
  ["100", /is not a rate/],
  ["-1/s", /is not a rate/],
  ["1e3/s", /is not a rate/],
  ["100/60", /"60s" for seconds or "60ms"/],
  ["1,5/s", /unclear number/],
  ["1.000/hour", /ambiguous/],
  ["5/month", /varying length/],
  ["5/30m2h", /largest first/],
  ["5/0s", /must last from 1ms/],
  ["5/0.5ms", /whole number of milliseconds/],
  ["99999999999999999/s", /more digits/],
  [100, /must be a rule such as/],
  [{ limit: 5, window: 60 }, /^rules\.window: 60 has no unit\. Write "60s" for seconds or "60ms"/],
  [{ limit: 5 }, /^rules\.window: is missing/],
  [{ limit: 1.5, window: "1s" }, /^rules\.limit: must be a whole number/],
  [{ limit: 5, window: "1s", burst: 9 }, /unknown field "burst"/],
  [{ limit: 5, window: "10s", step: "3s" }, /^rules\.step: .*divides/],
  [{ limit: 5, window: "10s", frameLimit: 6 }, /^rules\.frameLimit/],
  [{ algorithm: "bucket", limit: 5, window: "1s" }, /one of frames, fixed-window/],
  [{ algorithm: "gcra", limit: 5, window: "1s", initial: 2 }, /^rules\.initial/],
  [{ algorithm: "sliding-log", limit: 100_001, window: "1h" }, /100,000 frames/],
  [{ algorithm: "token-bucket", limit: 2 ** 52, window: "1s", debt: 2 ** 52 }, /could hold more than/],
  [{ limit: 5, calendar: "day", timeZone: "Mars/Olympus" }, /^rules\.timeZone/],
  [{ limit: 5, window: "1s", schedule: { limit: 1, days: "someday" } }, /^rules\.schedule\.days/],
  [{ limit: 5, window: "1s", schedule: { limit: 1, from: "9am" } }, /^rules\.schedule\.from/],
  [["1/s", "oops"], /^rules\[1\]/],
  [Array(17).fill("1/s"), /at most 16/],
  [
    [
      { name: "a", limit: 1, window: "1s" },
      { name: "A", limit: 1, window: "2s" },
    ],
    /^rules\[1\]\.name: must be unique/,
  ],
])("the rule %j is refused with its cause", ([rules, message]) => {
  expect(() => new Limiter({ rules })).toThrow(message);
  expect(() => new Limiter({ rules })).toThrow(InputError);
});

test("two rules of one window keep a state each", async () => {
  const limiter = new Limiter({ rules: ["3/minute", "5/minute"] });
  expect((await limiter.limit("k")).rules).toMatchObject([
    { name: "1m", remaining: 2 },
    { name: "1m-2", remaining: 4 },
  ]);
});
