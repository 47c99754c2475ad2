// What edgegate adds to a bundle.
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { once, row } from "../measure.ts";

const LIMITER = 'export { Limiter } from "./index.ts";';
export const WORKER = `${LIMITER} export { durableObjectStore, GateObject } from "./cloudflare.ts";`;
export const UPSTASH = `${LIMITER} export { upstashStore } from "./stores/upstash/index.ts";`;
const WORKER_TARGET_BYTES = 38_000;
export const MOST_UPSTASH_BYTES = 60_000;

/** The bytes of a module that imports from src, once bundled, minified and gzipped. */
export function sizeOf(contents) {
  const stdin = { contents, resolveDir: fileURLToPath(new URL("../../src", import.meta.url)) };
  const options = { bundle: true, minify: true, format: "esm", external: ["cloudflare:*", "node:*"], write: false };
  const { outputFiles } = buildSync({ stdin, ...options });
  return gzipSync(outputFiles[0].contents, { level: 9 }).length;
}

export function run() {
  const measure = "KB, minified and gzipped";
  const kilobytesOf = (contents) => once(sizeOf(contents) / 1000);
  const within = (bytes) => ({ atMost: bytes / 1000, shown: true });
  return {
    rows: [
      row(
        "Size, `Limiter`, the object store and `GateObject`",
        measure,
        kilobytesOf(WORKER),
        within(WORKER_TARGET_BYTES),
      ),
      row("Size, `Limiter` and `upstashStore`", measure, kilobytesOf(UPSTASH), within(MOST_UPSTASH_BYTES)),
      row("Size, `Limiter` alone", measure, kilobytesOf(LIMITER)),
    ],
  };
}
