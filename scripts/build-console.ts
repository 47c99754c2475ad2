// Bundles src/console into the one page that the gateway serves. With --check, fails if the committed one is stale.
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

const TARGET = "src/generated/console.ts";

const path = (name: string): string => fileURLToPath(new URL(`../${name}`, import.meta.url));
const read = (name: string): string => readFileSync(path(name), "utf8").replaceAll("\r\n", "\n");
const hashSource = (text: string): string => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

function bundle(entry: string): string {
  const { outputFiles } = buildSync({
    entryPoints: [path(`src/console/${entry}`)],
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    write: false,
  });
  return outputFiles.map(({ text }) => text.trim()).join("");
}

// Preact's licence asks that its notice go with every copy.
const script = `/* Includes Preact.\n\n${read("node_modules/preact/LICENSE")}*/\n${bundle("main.tsx")}`;
const style = bundle("styles/index.css");
const logo = `data:image/svg+xml,${encodeURIComponent(read("src/console/logo.svg").trim())}`;

const INLINED = [
  ['href="logo.svg"', `href="${logo}"`],
  ['<link rel="stylesheet" href="styles/index.css">', `<style>${style}</style>`],
  ['<script type="module" src="main.tsx"></script>', `<script type="module">${script}</script>`],
] as const;

let page = read("src/console/index.html").replace(/^\s*<!--.*-->\n/gm, "");
for (const [reference, content] of INLINED) {
  if (!page.includes(reference)) throw new Error(`src/console/index.html must hold ${reference}`);
  page = page.replace(reference, () => content);
}

const output = `// Made by \`npm run generate\` from src/console. Do not edit.
export const SCRIPT_HASH = "${hashSource(script)}";
export const STYLE_HASH = "${hashSource(style)}";
export const PAGE: string = ${JSON.stringify(page)};
`;

if (!process.argv.includes("--check")) {
  mkdirSync(path("src/generated"), { recursive: true });
  writeFileSync(path(TARGET), output);
} else if (read(TARGET) !== output) {
  console.error(`${TARGET} is stale. Run \`npm run generate\`.`);
  process.exit(1);
}
