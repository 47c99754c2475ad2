import { expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { passing } from "../support/limits.ts";
import { onEveryStore } from "../support/stores.ts";

onEveryStore((rig) => {
  test("keys that differ only in a lone surrogate have gates of their own", async () => {
    const limiter = new Limiter({ name: rig.name(), rules: "1/hour", store: rig.store, timeoutMs: 60_000 });
    for (const key of ["k\ud800", "k\ud801", "k\udc00", "k\ufffd", "k\\ud800", "k\ud800\udc00"]) {
      expect(await passing(limiter, 2, {}, key), JSON.stringify(key)).toBe(1);
    }
  });
});
