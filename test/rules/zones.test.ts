import { expect, test } from "vitest";
import { Limiter, memoryStore } from "../../src/index.ts";

function onClock(rule, time) {
  const clock = { now: Date.parse(time) };
  return [new Limiter({ rules: rule, store: memoryStore({ now: () => clock.now }) }), clock];
}

test.for([
  ["a day whose midnight is skipped", "America/Santiago", "2025-09-06T20:00:00Z", "2025-09-07T04:00:00Z"],
  ["a day with a repeated last hour", "America/Santiago", "2025-04-05T20:00:00Z", "2025-04-06T04:00:00Z"],
  ["a zone on the quarter hour", "Asia/Kathmandu", "2025-06-01T12:00:00Z", "2025-06-01T18:15:00Z"],
  ["a half-hour change", "Australia/Lord_Howe", "2025-10-04T14:00:00Z", "2025-10-05T13:00:00Z"],
])("a daily quota resets on time in %s", async ([, timeZone, now, midnight]) => {
  const [limiter] = onClock({ limit: 1, calendar: "day", timeZone }, now);
  expect((await limiter.limit("k")).resetAfterMs).toBe(Date.parse(midnight) - Date.parse(now));
});

test.for([
  ["Europe/Berlin", "2025-03-27T00:00:00Z"],
  ["Europe/Berlin", "2025-10-23T00:00:00Z"],
  ["America/Los_Angeles", "2025-03-06T00:00:00Z"],
])("a schedule agrees with the wall clock in %s for the week from %s", async ([timeZone, start]) => {
  const schedule = [
    { limit: 7, days: "sat, sun", from: "01:30", to: "02:30" },
    { limit: 3, days: ["Friday"], from: "22:00", to: "06:00" },
  ];
  const [limiter, clock] = onClock({ limit: 1, window: "1m", schedule, timeZone }, start);
  const wall = new Intl.DateTimeFormat("en-GB", { timeZone, weekday: "short", hour: "2-digit", minute: "2-digit" });
  for (let n = 0; n < 7 * 96; n++, clock.now += 900_000) {
    const [day, time] = wall.format(clock.now).split(/,? /);
    const early = /Sat|Sun/.test(day) && time >= "01:30" && time < "02:30";
    const night = (day === "Fri" && time >= "22:00") || (day === "Sat" && time < "06:00");
    expect((await limiter.peek("k")).limit, `${day} ${time}`).toBe(early ? 7 : night ? 3 : 1);
  }
});

test("a gate that is closed by schedule says when it opens", async () => {
  const [limiter] = onClock({ limit: 0, window: "1m", schedule: { limit: 5, days: "mon" } }, "2025-06-03T00:00:00Z");
  expect(await limiter.limit("k")).toMatchObject({ reason: "limit", retryAfterMs: 6 * 86_400_000 });
});

test.for([
  [15, "UTC", ["2027-12-15T00:00Z", "2028-01-15T00:00Z", "2028-02-15T00:00Z"]],
  [31, "UTC", ["2027-01-31T00:00Z", "2027-02-28T00:00Z", "2027-03-31T00:00Z", "2027-04-30T00:00Z"]],
  [30, "Europe/Paris", ["2028-01-29T23:00Z", "2028-02-28T23:00Z", "2028-03-29T22:00Z"]],
])("a month that starts on day %i in %s resets then, or on its last day", async ([startDay, timeZone, starts]) => {
  const [limiter, clock] = onClock({ limit: 1, calendar: "month", startDay, timeZone }, starts[0]);
  for (const next of starts.slice(1).map(Date.parse)) {
    expect(await limiter.limit("k")).toMatchObject({ allowed: true, resetAfterMs: next - clock.now });
    clock.now = next - 1;
    expect(await limiter.limit("k")).toMatchObject({ allowed: false, retryAfterMs: 1 });
    clock.now = next;
  }
});
