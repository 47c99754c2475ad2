import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";

const program = fileURLToPath(new URL("small-heap.ts", import.meta.url));
const restore = async (text) =>
  (await promisify(execFile)(process.execPath, ["--max-old-space-size=128", program, text])).stdout.trim();

test.for(["indented", "indented, with a byte-order mark"])("the largest gate opens in 128 MB, %s", async (text) => {
  expect(await restore(text)).toBe("restored");
});

test.for([
  ["30 MB of counts", "over 8 MB"],
  ["7 MB of objects", "over 10,000 brackets"],
  ["a count in every frame", "at most 100,000 counts"],
])("a snapshot of %s is refused in 128 MB", async ([text, cause]) => {
  expect(await restore(text)).toContain(cause);
});
