import { expect, test } from "vitest";
import { InputError, Limiter } from "../../src/index.ts";
import { readDuration } from "../../src/input/duration.ts";
import { readRules } from "../../src/rules/rule-set.ts";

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
  ["60 rpm", 60, 60_000],
  ["5RPS", 5, 1000],
  ["20 qps", 20, 1000],
  ["1.5k rph", 1500, 3_600_000],
  ["200 RPD", 200, 86_400_000],
  ["10k/day", 10_000, 86_400_000],
  ["2M requests per day", 2_000_000, 86_400_000],
  ['"100/minute"', 100, 60_000],
  [" '100/minute'\r\n", 100, 60_000],
  ["100/minute;", 100, 60_000],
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
  ['"15m"', 900_000],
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
  ["100/minute;5", /"5" is not a rate/],
  [";", /is not a rate/],
  [`"100/minute'`, /is not a rate/],
  ["9999999999m/s", /more digits/],
  ["1/s;".repeat(17), /at most 16/],
  [{ algorithm: "gcra", limit: 5e-324, window: "1s" }, /^rules\.limit: .*too small/],
  [{ algorithm: "gcra", limit: 1e-20, window: "1s" }, /^rules\.limit: .*over 3660d/],
  [{ limit: 5, calendar: "week", startDay: 2 }, /^rules\.startDay: needs calendar: "month"/],
  [{ limit: 5, window: "30d", startDay: 2 }, /^rules\.startDay: needs calendar: "month"/],
  [{ limit: 5, calendar: "month", startDay: 32 }, /^rules\.startDay: must be a whole number from 1 to 31/],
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

test.for([
  ["sliding_window", "frames"],
  ["slidingWindow", "frames"],
  ["SLIDING_WINDOW_LOG", "sliding-log"],
  ["sliding window counter", "sliding-counter"],
])("%j names %s", ([algorithm, name]) => {
  expect(read({ algorithm, limit: 1, window: "1s" }).algorithm).toBe(name);
});

test.for(["1000/day;100/hour", "1,000 per day, 100 per hour", "1k/day,100/hour", '"1000/day | 100/hour"'])(
  "%j is two rules",
  (text) => {
    expect(readRules(text, "rules").at(0)).toEqual(readRules(["1000/day", "100/hour"], "rules").at(0));
  },
);

test("a bucket's limit that was worked out by division is read as that fraction", () => {
  const rateOf = (limit) => read({ algorithm: "token-bucket", limit, window: "1s", burst: 10 }).rule;
  expect(rateOf(100 / 60)).toMatchObject({ limit: 5, window: 3000 });
  expect(rateOf(0.1 + 0.2)).toMatchObject({ limit: 3, window: 10_000 });
  for (const per of [3, 7, 60, 3600, 86_400, 2_592_000]) {
    for (const count of [1, 2, 100, 4999, 1_000_001]) {
      const { limit, window } = rateOf(count / per);
      expect(limit * per * 1000, `${count} / ${per}`).toBe(count * window);
    }
  }
});
