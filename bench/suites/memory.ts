// The memory store beside rate-limiter-flexible's, on Node.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { interleave, row } from "../measure.ts";

const program = fileURLToPath(new URL("../memory-trial.ts", import.meta.url));
const trial =
  (...args) =>
  () =>
    JSON.parse(execFileSync(process.execPath, ["--expose-gc", program, ...args]));

export async function run() {
  const one = await interleave({ ours: trial("ours", 1), withOptions: trial("options", 1), peer: trial("peer", 1) });
  const many = await interleave({
    ours: trial("ours", 100_000),
    peer: trial("peer", 100_000),
    tenth: trial("ours", 10_000),
  });
  const frames = await interleave({ few: trial("ours", 1, 144), many: trial("ours", 1, 1440) });
  const speed = (work, { ours, peer }, atLeast) =>
    row(work, "decisions a second", ours.rate, { other: peer.rate, atLeast, chart: true });
  return {
    rows: [
      speed("Memory, 1 key", one, 0.6),
      speed("Memory, 1 key, with options", { ours: one.withOptions, peer: one.peer }),
      speed("Memory, 100,000 keys", many, 1),
      row("Memory, 100,000 keys", "bytes for each key", many.ours.bytesEach, { other: many.peer.bytesEach, atMost: 1 }),
      row("Growth, memory", "bytes: 100,000 keys beside 10,000", many.ours.bytes, {
        other: many.tenth.bytes,
        atMost: 10,
      }),
      row("Growth, memory", "ns a decision: 1,440 frames beside 144", frames.many.nanos, {
        other: frames.few.nanos,
        atMost: 2,
      }),
    ],
  };
}
