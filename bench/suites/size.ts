// What the main entry adds to a bundle.
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { row } from "../measure.ts";

function sizeOf(names) {
  const stdin = {
    contents: `export ${names} from "./index.ts"`,
    resolveDir: fileURLToPath(new URL("../../src", import.meta.url)),
  };
  const { outputFiles } = buildSync({ stdin, bundle: true, minify: true, format: "esm", write: false });
  const median = gzipSync(outputFiles[0].contents, { level: 9 }).length / 1024;
  return { median, least: median, most: median };
}

export function run() {
  const measure = "KB, minified and gzipped";
  return {
    rows: [
      row("Size, all of `edgegate`", measure, sizeOf("*"), { atMost: 12 }),
      row("Size, `Limiter` alone", measure, sizeOf("{ Limiter }")),
    ],
  };
}
