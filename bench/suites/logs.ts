// `edgegate replay` on a generated access log, in a heap of 256 MB.
import { spawnSync } from "node:child_process";
import { appendFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { seeded } from "../../test/support/random.ts";
import { once, row, sized } from "../measure.ts";

const program = fileURLToPath(new URL("../../src/cli/main.ts", import.meta.url));
const REPORT_CPU = 'data:text/javascript,process.on("exit", () => console.error(JSON.stringify(process.cpuUsage())))';
const AGENT = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36";
const START = Date.UTC(2026, 0, 1);
const BATCH = 10_000;

/** Twenty requests a second, a few seconds out of order. Of 50,000 clients, a few are far busier than the rest. */
function writeLog(file, lines) {
  const { int } = seeded(1);
  function line(n) {
    const client = Math.floor(50_000 * (int(0, 999_999) / 1e6) ** 4);
    const [, day, month, year, clock] = new Date(START + 50 * n + int(0, 3000)).toUTCString().split(" ");
    const request = `"GET /products/${int(1, 9999)}?page=${int(1, 9)} HTTP/1.1" 200 5120 "https://example.com/" "${AGENT}"`;
    return `198.18.${client >> 8}.${client & 255} - - [${day}/${month}/${year}:${clock} +0000] ${request}\n`;
  }
  for (let n = 0; n < lines; n += BATCH)
    appendFileSync(file, Array.from({ length: Math.min(BATCH, lines - n) }, (_, more) => line(n + more)).join(""));
}

function secondsFor(lines) {
  const folder = mkdtempSync(join(tmpdir(), "edgegate-bench-"));
  try {
    const file = join(folder, "access.log");
    writeLog(file, lines);
    const node = ["--max-old-space-size=256", "--import", REPORT_CPU];
    const args = [...node, program, "replay", file, "--rules", "100/minute", "--json"];
    const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: "utf8" });
    if (status !== 0 || JSON.parse(stdout).requests !== lines) throw new Error(`The replay failed. ${stderr}`);
    const { user, system } = JSON.parse(stderr);
    return once((user + system) / 1e6);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export async function run() {
  const work = "`edgegate replay`, in 256 MB of heap";
  const million = secondsFor(sized(1_000_000));
  return {
    rows: [
      row(work, "CPU seconds for a million lines, in one run", million, { atMost: 30, shown: true }),
      row(work, "CPU seconds: 10 million lines beside 1", secondsFor(sized(10_000_000)), {
        other: million,
        atMost: 11,
      }),
    ],
  };
}
