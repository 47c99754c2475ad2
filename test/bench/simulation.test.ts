import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { replay } from "../../bench/simulation/replay.ts";
import { readTrace, steadyTrace } from "../../bench/simulation/traces.ts";

function traceOf(text) {
  const folder = mkdtempSync(join(tmpdir(), "edgegate-trace-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "trace.csv"), text);
  return readTrace(join(folder, "trace.csv"));
}

test("a replay counts each store call and wait, and finds a key's fullest minute", async () => {
  const requests = [0, 1, 2, 3, 30_000, 62_000].flatMap((ms) => ["a", "b"].map((client) => ({ ms, client })));
  expect(await replay(requests, { rules: "3/minute" }, { instances: 5 })).toEqual({
    allowed: 8,
    refused: 4,
    percentWaiting: 100,
    fullest: 3,
    each: { calls: 1 },
  });
});

test("a generated trace depends on its seed alone", () => {
  expect(steadyTrace(100, 1, 7)).toEqual(steadyTrace(100, 1, 7));
  expect(steadyTrace(100, 1, 7)).not.toEqual(steadyTrace(100, 1, 8));
});

test("a trace is read as a spreadsheet saves it, and put in order", () => {
  expect(traceOf('\ufeff"Client";Agent;"MS"\r\n192.0.2.1;"x; y"; 1500\r\n;;\r\n"b";z;20\r\n\r\n')).toEqual([
    { client: "b", ms: 20 },
    { client: "192.0.2.1", ms: 1500 },
  ]);
});

test("a trace with a wrong line is refused with its number", () => {
  expect(() => traceOf("ms\n1\nnoon\n")).toThrow('line 3: ms must be a number, not "noon"');
  expect(() => traceOf("1,2\n3,4\n")).toThrow('such as "ms,client"');
});
