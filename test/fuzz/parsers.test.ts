import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import { expect, test } from "vitest";
import { readConfig } from "../../src/gateway/config/index.ts";
import { formatIp, parseIp } from "../../src/http/ip.ts";
import { retryAfterMs } from "../../src/http/overload.ts";
import { readExemptPaths, readingsOf, readLimitedPaths } from "../../src/http/paths.ts";
import { readRanges } from "../../src/http/ranges.ts";
import { CallGate, InputError, Limiter, memoryStore } from "../../src/index.ts";
import { formatDuration, MAX_DURATION, readDuration } from "../../src/input/duration.ts";
import { readRate } from "../../src/rules/rate.ts";
import { seeded } from "../support/random.ts";
import { START } from "../support/stores.ts";
import { mutate, mutateText } from "./mutate.ts";
import { CONFIG, RULES } from "./samples.ts";

/** Feeds changed samples to `read`, which asserts on its result or throws an InputError. Both must happen. */
async function fuzz(rounds, samples, change, read) {
  const random = seeded(rounds);
  let refused = 0;
  for (let round = 0; round < rounds; round++) {
    const input = change(random, random.pick(samples));
    try {
      await read(input);
    } catch (cause) {
      if (!(cause instanceof InputError)) throw new Error(`On the input ${JSON.stringify(input)}`, { cause });
      expect(cause.message).toMatch(/^.{1,2500}: .{1,500}$/s);
      refused++;
    }
  }
  expect(refused).toBeGreaterThan(0);
  expect(refused).toBeLessThan(rounds);
}

const isWithin = (least, most) => (value) => Number.isSafeInteger(value) && value >= least && value <= most;
const isCount = isWithin(0, Number.MAX_SAFE_INTEGER);
const store = () => memoryStore({ now: () => START });

test("a duration is whole milliseconds that read back the same, or is refused", () =>
  fuzz(4000, ["90s", "2h30m", "1.5 seconds", "1,000ms", "3660d", "1w 2d"], mutate, (input) => {
    const ms = readDuration(input, "window");
    expect(ms).toSatisfy(isWithin(1, MAX_DURATION));
    expect(readDuration(formatDuration(ms), "window")).toBe(ms);
  }));

test("a rate is a whole limit and window, or is refused", () =>
  fuzz(
    4000,
    ["100/minute", "100 per minute", "10/5s", "0.5/second", "1,000 / Hours", "5 requests a day"],
    mutate,
    (input) => {
      const { limit, window } = readRate(input, "rules");
      expect(limit).toSatisfy(isCount);
      expect(window).toSatisfy(isWithin(1, MAX_DURATION));
    },
  ));

test("a rule gives decisions in whole numbers, or is refused", () =>
  fuzz(2000, RULES, mutate, async (rules) => {
    const limiter = new Limiter({ rules, store: store() });
    for (const cost of [1, 2, 1e9]) {
      const { limit, remaining, retryAfterMs, resetAfterMs, delayMs } = await limiter.reserve("k", { cost });
      expect([limit, remaining, retryAfterMs ?? 0, resetAfterMs, delayMs].filter((n) => !isCount(n))).toEqual([]);
    }
  }));

const ADDRESSES = ["192.0.2.1", "2001:db8::1", "::ffff:192.0.2.1", "1:2:3:4:5:6:7:8", "::"];

test("text without a port, brackets or a zone is an address exactly if Node says so", () => {
  const random = seeded(1);
  for (let round = 0; round < 8000; round++) {
    const text = mutateText(random, random.pick(ADDRESSES));
    const ip = parseIp(text);
    if (ip) expect(parseIp(formatIp(ip)), text).toEqual(ip);
    if (!/[\s[%]|^[\d.]+:\d+$/.test(text)) expect(ip !== undefined, text).toBe(isIP(text) > 0);
  }
});

test("a range holds its own address, or is refused", () =>
  fuzz(4000, ["192.0.2.0/24", "2001:db8::/32", "::ffff:192.0.2.0/120", "[::1]:80"], mutate, (input) => {
    expect(readRanges([input], "ips")(parseIp(input.split("/")[0]))).toBe(true);
  }));

test("no spelling of a path is both exempt and a reading of a limited one", () => {
  const random = seeded(2);
  const PARTS = [
    "/",
    "/",
    "/",
    "static",
    "login",
    ".",
    "..",
    "%2e",
    "%2f",
    "%5c",
    "%25",
    "%",
    "2e",
    ";",
    "\\",
    "%00",
    "%20",
  ];
  const [isExempt, isLimited] = [readExemptPaths("/static/*", "exempt"), readLimitedPaths("/login", "paths")];
  const seen = new Set();
  for (let round = 0; round < 20_000; round++) {
    const url = `http://localhost/static/${Array.from({ length: random.int(1, 5) }, () => random.pick(PARTS)).join("")}`;
    const kind = `${isExempt(url)} ${isLimited(readingsOf(new URL(url).pathname))}`;
    seen.add(kind === "true true" ? url : kind);
  }
  expect([...seen].sort()).toEqual(["false false", "false true", "true false"]);
});

test("Retry-After is a wait that is not negative, or nothing", () => {
  const random = seeded(3);
  for (let round = 0; round < 4000; round++) {
    const text = mutateText(random, random.pick(["120", "Mon, 01 Jan 2046 00:00:30 GMT", "Mon Jan  1 00:00:40 2046"]));
    expect(retryAfterMs({ headers: new Map([["retry-after", text]]) }) ?? 0, text).toBeGreaterThanOrEqual(0);
  }
});

const asDataOrText = (random, sample) => mutate(random, random.chance(0.85) ? sample : JSON.stringify(sample));

test("a configuration gives policies whose limiters can be made, or is refused", () =>
  fuzz(1500, [CONFIG, { origin: "demo", policies: CONFIG.policies }], asDataOrText, (input) => {
    for (const { name, options } of readConfig(input).policies)
      expect(new Limiter(options).name).toBe(`policy:${name}`);
  }));

const FILES = ["empty", "no-timezone", "with-timezone", "null-dt-with-data"].map((name) =>
  JSON.parse(readFileSync(new URL(`../fixtures/call-gate/${name}.json`, import.meta.url), "utf8")),
);

test("a snapshot gives a gate whose own snapshot restores to the same, or is refused", () =>
  fuzz(1500, FILES, asDataOrText, async (input) => {
    const snapshot = await (await CallGate.restore(input, { store: store() })).snapshot();
    const copy = await CallGate.restore(snapshot, { store: store() }).catch((error) =>
      expect.unreachable(error.message),
    );
    expect(JSON.stringify(await copy.snapshot())).toBe(JSON.stringify(snapshot));
  }));
