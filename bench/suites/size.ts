// What edgegate adds to a bundle.
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { once, row } from "../measure.ts";

const LIMITER = 'export { Limiter } from "./index.ts";';
const WORKER = `${LIMITER} export { durableObjectStore, GateObject } from "./cloudflare.ts";`;

function sizeOf(contents) {
  const stdin = { contents, resolveDir: fileURLToPath(new URL("../../src", import.meta.url)) };
  const options = { bundle: true, minify: true, format: "esm", external: ["cloudflare:*"], write: false };
  const { outputFiles } = buildSync({ stdin, ...options });
  return once(gzipSync(outputFiles[0].contents, { level: 9 }).length / 1000);
}

export function run() {
  const measure = "KB, minified and gzipped";
  return {
    rows: [
      row("Size, `Limiter`, the object store and `GateObject`", measure, sizeOf(WORKER), { atMost: 25 }),
      row("Size, `Limiter` alone", measure, sizeOf(LIMITER)),
    ],
  };
}
