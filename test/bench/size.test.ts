import { expect, test } from "vitest";
import { MOST_UPSTASH_BYTES, sizeOf, UPSTASH, WORKER } from "../../bench/suites/size.ts";
import manifest from "../../package.json" with { type: "json" };

/** The most bytes of each entry with all of its exports, minified and gzipped. */
const CEILINGS = {
  ".": 38_500,
  "./cloudflare": 166_000,
  "./upstash": 24_500,
  "./redis": 24_000,
  "./sqlite": 14_500,
  "./cas": 16_000,
  "./remote": 6000,
  "./http": 64_500,
  "./hono": 60_000,
  "./node": 62_000,
  "./llm": 15_000,
  "./compat/upstash": 62_000,
  "./retry": 3000,
  "./stats": 3500,
};

/** The target is 38,000, which the benchmark reports as missed. This keeps the bundle from growing further unseen. */
const MOST_WORKER_BYTES = 41_200;

const entries = Object.keys(manifest.exports).filter((entry) => entry !== "./package.json");

test("every entry has a ceiling", () => {
  expect(Object.keys(CEILINGS).sort()).toEqual(entries.toSorted());
});

test.for(entries)("the entry %s is within its ceiling", (entry) => {
  const source = manifest.exports[entry].default.replace("/dist", "").replace(/\.js$/, ".ts");
  expect(sizeOf(`export * from "${source}";`)).toBeLessThanOrEqual(CEILINGS[entry]);
});

test.for([
  ["the object store and GateObject", MOST_WORKER_BYTES, WORKER],
  ["upstashStore", MOST_UPSTASH_BYTES, UPSTASH],
])("Limiter with %s is within %i bytes", ([, most, contents]) => {
  expect(sizeOf(contents)).toBeLessThanOrEqual(most);
});
