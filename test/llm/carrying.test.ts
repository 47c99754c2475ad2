import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";

/** Whether any code of `llm`, or of its parser, is left in the bundle of a module that imports from src. */
function carriesLlm(contents) {
  const stdin = { contents, resolveDir: fileURLToPath(new URL("../../src", import.meta.url)) };
  const options = { bundle: true, minify: true, format: "esm", external: ["cloudflare:*", "node:*"], write: false };
  const [{ inputs }] = Object.values(buildSync({ stdin, ...options, metafile: true }).metafile.outputs);
  return Object.entries(inputs).some(([path, use]) => /src\/llm\/|eventsource/.test(path) && use.bytesInOutput > 0);
}

test.for([
  'export * from "./index.ts";',
  'export * from "./adapters/http.ts";',
  'export * from "./adapters/hono.ts";',
  'export * from "./adapters/node/index.ts";',
  'export { durableObjectStore, GateObject } from "./cloudflare.ts";',
])("%s does not carry llm", (contents) => {
  expect(carriesLlm(contents)).toBe(false);
});

test("the gateway does, since its configuration may ask for it", () => {
  expect(carriesLlm('export { createGateway } from "./cloudflare.ts";')).toBe(true);
});
