import { expect, test } from "vitest";
import { MOST_UPSTASH_BYTES, MOST_WORKER_BYTES, sizeOf, UPSTASH, WORKER } from "../../bench/suites/size.ts";
import manifest from "../../package.json" with { type: "json" };

/** The most bytes of each entry with all of its exports, minified and gzipped. */
const CEILINGS = {
  ".": 36_000,
  "./cloudflare": 155_000,
  "./upstash": 27_000,
  "./redis": 27_000,
  "./sqlite": 16_000,
  "./cas": 17_000,
  "./remote": 6000,
  "./http": 54_000,
  "./hono": 52_000,
  "./node": 53_000,
  "./llm": 15_000,
  "./compat/upstash": 62_000,
  "./retry": 3000,
  "./stats": 3500,
};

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
