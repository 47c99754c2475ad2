// Run in a process with a Worker's 128 MB. Restores the named text, and prints whether it was restored, or why not.
import { CallGate } from "../../src/index.ts";

const HEAD = '{"name":"big","gate_size":3000000,"frame_step":1,"gate_limit":100000,"_data":[';
/** The most frames, with the most counts. */
const largest = (gap) => `${HEAD}${`${`${gap}0,`.repeat(29)}${gap}1,`.repeat(100_000).slice(0, -1)}]}`;
const TEXTS = {
  indented: () => largest(`\r\n${" ".repeat(8)}`),
  "indented, with a byte-order mark": () => `\ufeff${largest("\r\n    ")}`,
  "30 MB of counts": () => `${HEAD}${"0,".repeat(15_000_000)}0]}`,
  "7 MB of objects": () => `${HEAD}${"{},".repeat(2_400_000)}0]}`,
  "a count in every frame": () => `${HEAD}${"1,".repeat(2_999_999)}1]}`,
};

try {
  const gate = await CallGate.restore(TEXTS[process.argv[2]]());
  const copy = await CallGate.restore(JSON.stringify(await gate.snapshot()));
  console.log((await copy.state()).data.filter(Boolean).length > 99_000 ? "restored" : "lost");
} catch (error) {
  console.log(error.message);
}
