import { afterEach, expect, test, vi } from "vitest";
import { pacedFetch, rateLimitHeaders } from "../../src/adapters/http.ts";
import { isOverload } from "../../src/http/overload.ts";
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
    const [status, headers, body = null] = answers[times.push(Date.now() - START) - 1] ?? [200];
    return new Response(body, { status, headers });
  }
  const paced = pacedFetch(limiter, { fetch, key: "k", ...options });
  const done = (async () => {
    for (let n = 0; n < calls; n++) await paced(URL, init);
  })();
  await Promise.all([done, vi.runAllTimersAsync()]);
  return times;
}

const SECONDARY = '{"message":"You have exceeded a secondary rate limit. Please wait a few minutes."}';
const GEMINI = JSON.stringify({ error: { message: "Check your plan and billing.", details: [{ retryDelay: "37s" }] } });
const NO_CREDIT = '{"error":{"type":"insufficient_quota","code":"insufficient_quota"}}';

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
  [
    "OpenAI's time until all of a day's requests are back",
    { ...openAi("requests", 0, "23h59m55s"), "x-ratelimit-limit-requests": "10000" },
    8640,
  ],
  [
    "Anthropic's time until all requests are back",
    { ...pair(0, iso(60_000), "anthropic-ratelimit-requests"), "anthropic-ratelimit-requests-limit": "50" },
    1200,
  ],
  ["the end of a window, whatever its limit", { ...pair(0, 3600), "x-ratelimit-limit": "5000" }, 3_600_000],
  ["a list, of which the longer window is spent", pair("1, 0", "1, 7200"), 7_200_000],
  ["a list, of which the shorter window is spent", pair("0, 900", "2, 7200"), 2000],
  ["a list with a window that has no limit", { ...pair("0, 0", "2, 7200"), "x-ratelimit-limit": "50, 0" }, 2000],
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
  ["a cache's old figures", { ...pair(0, 3600), age: "7200" }],
  ["a cache's old RateLimit", { ratelimit: '"api";r=0;t=3600', age: "5" }],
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
  ["a 429 with Retry-After: 0", [429, { "retry-after": "0" }], [0, 1000]],
  ["a 403 in its reset's own second", [403, pair(0, START / 1000)], [0, 1000]],
  ["GitHub's secondary limit", [403, pair(14, 3000), SECONDARY], [0, 60_000]],
  ["GitHub's secondary limit with a time", [403, { "retry-after": "5" }, SECONDARY], [0, 5000]],
  ["Gemini's wait in the body", [429, {}, GEMINI], [0, 37_000]],
  ["a body too long to search", [429, {}, " ".repeat(20_000) + GEMINI], [0, 1000]],
  ["a body that never ends", [429, {}, new ReadableStream()], [0, 2000]],
  [
    "a 429 with none left of a day's tokens",
    [429, { ...openAi("tokens", 0, "24h"), "x-ratelimit-limit-tokens": "1000000" }],
    [0, 60_000],
  ],
  ["a cached 429 whose wait is partly over", [429, { "retry-after": "60", age: "45" }], [0, 15_000]],
  ["a cached 429 whose wait is over", [429, { "retry-after": "60", age: "7200" }], [0]],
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

test.for([
  ["no credit", NO_CREDIT],
  ["a request larger than the limit", '{"error":{"message":"Request too large for this model"}}'],
])("a 429 for %s is not sent again, pauses nothing, and keeps its body", async ([, body]) => {
  expect(await arrivals(Array(60).fill([429, {}, body]), 20)).toEqual(Array(20).fill(0));
  const paced = pacedFetch(limiterOf("1/s"), { fetch: async () => new Response(body, { status: 429 }) });
  expect(await (await paced(URL)).text()).toBe(body);
});

test.for([
  ["Retry-After: 0", 429, { "retry-after": "0" }],
  ["a reset in whole seconds", 403, pair(0, START / 1000 + 1)],
])("20 jobs all succeed where an upstream that gives %s refuses for 2 s", async ([, status, headers]) => {
  const fetch = async () => new Response(null, Date.now() < START + 2000 ? { status, headers } : {});
  const paced = pacedFetch(limiterOf("100/s"), { fetch });
  const jobs = Promise.all(Array.from({ length: 20 }, async () => (await paced(URL)).status));
  await vi.runAllTimersAsync();
  expect(await jobs).toEqual(Array(20).fill(200));
});

const resetInMs = ({ headers }) => ({ pauseMs: Number(headers.get("x-ratelimit-reset")) });
const throttled = async (copy) => ({ refused: (await copy.text()) === "THROTTLED" });

test.for([
  ["how long a refusal lasts", resetInMs, [429, pair(0, 30_000)], [0, 30_000, 30_000]],
  ["how long a spent quota lasts", resetInMs, [200, pair(0, 30_000)], [0, 30_000]],
  ["that a 200 is a refusal", throttled, [200, {}, "THROTTLED"], [0, 1000, 1000]],
  ["that a 429 is none", throttled, [429, { "retry-after": "9" }], [0, 0]],
  ["nothing", () => undefined, [429, {}, GEMINI], [0, 37_000, 37_000]],
])("pushback can say %s", async ([, pushback, answer, times]) => {
  expect(await arrivals([answer], 2, { pushback })).toEqual(times);
});

test("a body that pushback has read is whole for the caller", async () => {
  const paced = pacedFetch(limiterOf("1/s"), { pushback: throttled, fetch: async () => new Response("data") });
  expect(await (await paced(URL)).text()).toBe("data");
});

test.for([
  ["throws", (copy) => copy.json(), /count: SyntaxError$/],
  ["gives a number", () => 5000, /fields refused, pauseMs/],
  ["gives no time", () => ({ pauseMs: Number.NaN }), /pauseMs: .*not NaN/],
])("if pushback %s, there is a warning and the usual signs count", async ([, pushback, warning]) => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  expect(await arrivals([[429, { "retry-after": "9" }, "secret"]], 1, { pushback })).toEqual([0, 9000]);
  expect(warn.mock.calls).toEqual([[expect.stringMatching(warning)]]);
});

test.for([
  [429, {}, true],
  [529, {}, true],
  [403, { "retry-after": "5" }, true],
  [403, {}, false],
  [503, { age: "0" }, true],
  [503, { age: "30" }, false],
])("whether a %i with %j is an overload, for the gateway too: %s", ([status, headers, expected]) => {
  expect(isOverload(new Response(null, { status, headers }))).toBe(expected);
});

test("onWait hears of a wait for a turn, and of the pause before a retry", async () => {
  const onWait = vi.fn();
  expect(await arrivals([[429, { "retry-after": "90" }]], 2, { onWait }, limiterOf("2/hour"))).toEqual([
    0, 90_000, 3_600_000,
  ]);
  expect(onWait.mock.calls).toEqual([[{ waitMs: 90_000 }], [{ waitMs: 3_510_000, rule: "1h" }]]);
});
