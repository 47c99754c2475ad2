import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { afterAll, beforeAll, expect, test } from "vitest";

let worker: Miniflare;

beforeAll(async () => {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL("../hono-worker/worker.ts", import.meta.url))],
    bundle: true,
    format: "esm",
    external: ["cloudflare:*"],
    write: false,
  });
  worker = new Miniflare(
    convertV4MiniflareOptions({
      modules: true,
      script: outputFiles[0].text,
      compatibilityDate: "2026-12-01",
      durableObjects: { LIMITS: { className: "GateObject", useSQLite: true } },
      // Otherwise Miniflare downloads sample values for request.cf.
      cf: false,
    }),
  );
  await worker.ready;
}, 60_000);

afterAll(() => worker.dispose());

async function statusFor(address: string): Promise<number> {
  const headers = { "cf-connecting-ip": address };
  const response = await worker.dispatchFetch("http://localhost/api/hello", { headers });
  await response.arrayBuffer();
  return response.status;
}

test("five of eight calls at once pass, and another client is not held back", { timeout: 30_000 }, async () => {
  const statuses = await Promise.all(Array.from({ length: 8 }, () => statusFor("203.0.113.1")));
  expect(statuses.sort()).toEqual([200, 200, 200, 200, 200, 429, 429, 429]);
  expect(await statusFor("203.0.113.2")).toBe(200);
});
