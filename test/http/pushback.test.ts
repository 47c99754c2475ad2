import { afterEach, expect, test, vi } from "vitest";
import { pacedFetch, rateLimitHeaders } from "../../src/adapters/http.ts";
import { START } from "../support/stores.ts";
import { freezeClock, limiterOf, slots } from "./support.ts";

freezeClock(["Date", "setTimeout", "clearTimeout", "setInterval", "clearInterval"]);
afterEach(() => void vi.restoreAllMocks());

const URL = "https://api.example.com/";
const iso = (ms) => new Date(START + ms).toISOString();
const pair = (remaining, reset, prefix = "x-ratelimit") => ({
  [`${prefix}-remaining`]: `${remaining}`,
  [`${prefix}-reset`]: `${reset}`,
});
const openAi = (unit, remaining, reset) => ({
  [`x-ratelimit-remaining-${unit}`]: `${remaining}`,
  [`x-ratelimit-reset-${unit}`]: reset,
});

/** Makes `calls` calls in a row to an upstream that gives these answers and then 200s. Gives the times of arrival. */
async function arrivals(answers, calls, options, limiter = limiterOf("100/s"), init = undefined) {
  const times = [];
  async function fetch() {
    const [status, headers] = answers[times.push(Date.now() - START) - 1] ?? [200];
    return new Response(null, { status, headers });
  }
  const paced = pacedFetch(limiter, { fetch, key: "k", ...options });
  const done = (async () => {
    for (let n = 0; n < calls; n++) await paced(URL, init);
  })();
  await Promise.all([done, vi.runAllTimersAsync()]);
  return times;
}

const SPENT = [
  ["draft 12", { ratelimit: '"api";a=0;w=30' }, 30_000],
  ["drafts 8 to 11", { ratelimit: '"api";r=0;t=30' }, 30_000],
  ["several policies", { ratelimit: '"day";r=5;t=900, "a,b;r=1";r=0;t=7, hour; r=0; t=30; pk=:YWJj:' }, 30_000],
  ["draft 7", { ratelimit: "limit=100, remaining=0, reset=30" }, 30_000],
  ["draft 6", pair(0, 30, "ratelimit"), 30_000],
  ["seconds", pair(0, 30), 30_000],
  ["fractions", pair("0.0", 1.5), 1500],
  ["Unix seconds", pair(0, START / 1000 + 30), 30_000],
  ["Unix milliseconds", pair(0, START + 30_250), 30_250],
  ["a slow clock", { ...pair(0, START / 1000 - 3570), date: new Date(START - 3_600_000).toUTCString() }, 30_000],
  ["an HTTP date", pair(0, new Date(START + 30_000).toUTCString(), "x-rate-limit"), 30_000],
  ["Reset-After", { ...pair(0, START / 1000 + 31), "x-ratelimit-reset-after": "30.5" }, 30_500],
  ["OpenAI's requests", { ...openAi("requests", 0, "120ms"), ...openAi("tokens", 9, "6m0s") }, 120],
  ["OpenAI's tokens", { ...openAi("requests", 0, "1s"), ...openAi("tokens", 0, "1h6m0.5s") }, 3_960_500],
  ["Anthropic's requests", pair(0, iso(30_000), "anthropic-ratelimit-requests"), 30_000],
  ["Anthropic's tokens", pair(0, iso(4500).replace("Z", "+00:00"), "anthropic-ratelimit-input-tokens"), 4500],
];

test.for(SPENT)("a 429 that gives its reset as %s is sent again then", async ([, headers, wait]) => {
  expect(await arrivals([[429, headers]], 1)).toEqual([0, wait]);
});

test.for(SPENT)(
  "a success that says as %s that nothing is left holds back the next call",
  async ([, headers, wait]) => {
    expect(await arrivals([[200, headers]], 2)).toEqual([0, wait]);
  },
);

test.for([
  ["something left", pair(1, 30)],
  ["something left in RateLimit", { ratelimit: '"api";r=10;t=30' }],
  ["an unknown count", openAi("tokens", -1, "30s")],
  ["an empty count", pair("", 30)],
  ["no reset", { "x-ratelimit-remaining": "0" }],
  ["a reset that is nonsense", pair(0, "soon")],
  ["a reset that has passed", pair(0, START / 1000 - 5)],
  ["Retry-After", { "retry-after": "30" }],
])("a success with %s pauses nothing", async ([, headers]) => {
  expect(await arrivals([[202, headers]], 2)).toEqual([0, 0]);
});

test("an upstream whose only slot this call took pauses nothing", async () => {
  const headers = rateLimitHeaders(await limiterOf(slots(1)).limit("k"));
  expect(await arrivals([[200, headers]], 2)).toEqual([0, 0]);
});

test.for([
  ["a 403 with Retry-After", [403, { "retry-after": "60" }], [0, 60_000]],
  ["a 403 with nothing left", [403, pair(0, 9)], [0, 9000]],
  ["any other 403", [403, pair(4, 9)], [0]],
  ["retry-after-ms before Retry-After", [429, { "retry-after-ms": "250.5", "retry-after": "1" }], [0, 251]],
  ["Retry-After before a reset", [429, { ...pair(0, 60), "retry-after": "2" }], [0, 2000]],
  ["a 429 with a negative Retry-After", [429, { "retry-after": "-5" }], [0, 1000]],
  ["a 429 with a reset that has passed", [429, pair(0, START / 1000 - 5)], [0, 1000]],
  ["a 429 with a reset and no count", [429, { "x-ratelimit-reset": "9" }], [0, 9000]],
  [
    "a 429 with too few tokens left",
    [429, { ...openAi("requests", 7, "50s"), ...openAi("tokens", 90, "8s") }],
    [0, 8000],
  ],
  ["a 429 with requests left, whose reset is no guide", [429, pair(4000, 3600)], [0, 1000]],
  ["a 429 that forbids a retry", [429, { "x-should-retry": "false" }], [0]],
])("a POST that meets %s", async ([, answer, times]) => {
  expect(await arrivals([answer], 1, {}, undefined, { method: "POST" })).toEqual(times);
});

test("a 529 is a 503, and without a time neither is sent again", async () => {
  expect(await arrivals([[529, { "retry-after": "3" }], [529], [503]], 2)).toEqual([0, 3000, 3000]);
});

test("a bare 429 backs off for twice as long each time, up to a minute", async () => {
  const times = await arrivals(Array(8).fill([429]), 1, { retries: 8 });
  expect(times.slice(1).map((at, n) => (at - times[n]) / 1000)).toEqual([1, 2, 4, 8, 16, 32, 60, 60]);
});

test("a bare 429 that is not sent again still holds back the next call", async () => {
  expect(await arrivals([[429]], 2, { retries: 0 })).toEqual([0, 1000]);
});

test("a spent quota pauses for a day at most, and cuts no adaptive limit", async () => {
  const limiter = limiterOf("100/s", { adaptive: true });
  await pacedFetch(limiter, { key: "k", fetch: async () => new Response("", { headers: pair(0, 900_000) }) })(URL);
  expect(await limiter.peek("k")).toMatchObject({ reason: "blocked", retryAfterMs: 86_400_000, limit: 100 });
});

test("a data URL takes no turn", async () => {
  const paced = pacedFetch(limiterOf("0/s"), { key: "k" });
  expect(await (await paced("data:,text")).text()).toBe("text");
});
