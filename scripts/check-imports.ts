// Fails if an import in src runs against the order of the folders, or reaches for a runtime that its entry lacks.
import { globSync, readFileSync } from "node:fs";
import { posix } from "node:path";

/** Each folder imports only from itself and those before it. The files at the top of src may import from all. */
const ORDER = [
  "generated",
  "support",
  "core",
  "format",
  "input",
  "rules",
  "stores",
  "limiter",
  "call-gate",
  "http",
  "adapters",
  "llm",
  "gateway",
  "cli",
  // Nothing imports the browser's code: the gateway serves its bundle, from generated.
  "console",
];
/** Where each outside module may be imported. */
const OUTSIDE: [module: RegExp, from: RegExp][] = [
  [/^cloudflare:/, /^(stores\/durable\/(object|store)|gateway\/(bindings|runtime))\.ts$/],
  [/^@upstash\/redis/, /^stores\/upstash\//],
  [/^(node:|csv-parse|jsonc-parser|smol-toml)/, /^cli\//],
  [/^eventsource-parser/, /^llm\//],
  [/^preact/, /^console\//],
  [/^hono/, /^(adapters\/hono\.ts|gateway\/)/],
  [/^(valibot|@valibot)/, /^gateway\/api\//],
];

const rank = (file: string): number =>
  file.includes("/") ? ORDER.indexOf(file.split("/")[0] as string) : ORDER.length;
const faults: string[] = [];
for (const file of globSync("**/*.{ts,tsx}", { cwd: "src" }).map((path) => path.replaceAll("\\", "/"))) {
  if (rank(file) < 0) faults.push(`src/${file} is in no known folder`);
  const source = readFileSync(`src/${file}`, "utf8");
  // Biome's check for cycles does not follow a type that is imported in place.
  if (/\bimport\(\s*"\./.test(source)) faults.push(`src/${file} must import other files at its top, not with import()`);
  for (const [, module = ""] of source.matchAll(/^(?:import|export|\})(?:[^;"\n]* from)? "([^"]+)";$/gm)) {
    const allowed = module.startsWith(".")
      ? rank(posix.join(posix.dirname(file), module)) <= rank(file)
      : OUTSIDE.some(([name, from]) => name.test(module) && from.test(file));
    if (!allowed) faults.push(`src/${file} must not import ${module}`);
  }
}
if (faults.length > 0) {
  console.error(faults.join("\n"));
  process.exit(1);
}
