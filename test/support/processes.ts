import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

const root = fileURLToPath(new URL("../..", import.meta.url));

/** Runs a module, given as text, until the test ends. `lines` are what it prints. */
export function startProcess(source, cwd = root) {
  const args = ["--no-warnings", "--input-type=module", "--eval", source];
  const child = spawn(process.execPath, args, { cwd, stdio: ["pipe", "pipe", "inherit"] });
  const closed = once(child, "close");
  function kill() {
    child.kill("SIGKILL");
    return closed;
  }
  onTestFinished(kill);
  return { kill, input: child.stdin, lines: createInterface({ input: child.stdout })[Symbol.asyncIterator]() };
}

export const LIMIT = 200;

/**
 * How many calls pass when four processes start together, and each makes 150 calls from five callers under one LIMIT.
 * `setUp` is code that declares `store`.
 */
export async function passingInProcesses(setUp, { cwd, entry = "./src/index.ts" } = {}) {
  const source = `import { Limiter } from "${entry}";
    ${setUp}
    const limiter = new Limiter({ name: "${crypto.randomUUID()}", rules: "${LIMIT}/day", store, timeoutMs: 60_000 });
    console.log("ready");
    await new Promise((resolve) => process.stdin.once("data", resolve));
    let passed = 0;
    async function caller() {
      for (let n = 0; n < 30; n++) if ((await limiter.limit("k")).allowed) passed++;
    }
    await Promise.all(Array.from({ length: 5 }, caller));
    console.log(\`\${passed}\`);`;
  const processes = Array.from({ length: 4 }, () => startProcess(source, cwd));
  const nextLines = () => Promise.all(processes.map(({ lines }) => lines.next()));
  await nextLines();
  for (const { input } of processes) input.write("go\n");
  return (await nextLines()).reduce((sum, { value }) => sum + Number(value), 0);
}
