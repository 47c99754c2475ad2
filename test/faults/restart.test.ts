// What a gate remembers beside its counts has to survive a kill too.
import { describe, expect, onTestFinished, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { remoteStore } from "../../src/stores/remote.ts";
import { upstashStore } from "../../src/stores/upstash/index.ts";
import { passing } from "../support/limits.ts";
import { skipRedis, startRedis } from "../support/redis.ts";
import { TOKENS } from "../support/stores.ts";
import { startUpstash } from "../support/upstash.ts";
import { startWorkerd } from "../support/workerd.ts";

const SERVERS = {
  async workerd() {
    const server = await startWorkerd({ vars: { EDGEGATE: {}, ...TOKENS } });
    onTestFinished(server.stop);
    return { server, open: () => remoteStore({ url: server.url, token: TOKENS.EDGEGATE_ADMIN_TOKEN }) };
  },
  async Redis() {
    const server = await startRedis({ durable: true });
    const { url, token, stop } = await startUpstash(server.port);
    onTestFinished(() => Promise.all([stop(), server.stop()]));
    return { server, open: () => upstashStore({ url, token }) };
  },
};

for (const [kind, start] of Object.entries(SERVERS)) {
  describe.skipIf(kind === "Redis" && skipRedis)(`after a kill of ${kind}`, () => {
    test("an assignment holds, a removed one stays away, and a refund is not made again", async () => {
      const { server, open } = await start();
      const options = { name: "plans", rules: "2/day", tiers: { pro: "5/day" }, timeoutMs: 60_000 };
      const instance = () => new Limiter({ ...options, store: open() });
      const before = instance();
      for (const key of ["idle", "busy", "removed"]) await before.assign(key, { tier: "pro" });
      await before.assign("removed", null);
      await before.limit("busy", { cost: 2 });
      const refunded = await before.limit("busy");
      await before.refund(refunded);

      await server.kill();
      await server.start();

      const after = instance();
      await after.refund(refunded);
      const passed = await Promise.all(["idle", "busy", "removed"].map((key) => passing(after, 6, {}, key)));
      expect(passed).toEqual([5, 3, 2]);
    });
  });
}
