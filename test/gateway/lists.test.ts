import { describe, expect, test } from "vitest";
import { skipRedis } from "../support/redis.ts";
import { START } from "../support/stores.ts";
import { control } from "../support/workerd.ts";
import { ADMIN, ownGateway, policy, sharedUpstash } from "./rig.ts";

const HASH = expect.stringMatching(/^#[\da-f]{32}$/);
const config = { policies: [policy("site", "2/minute"), policy("api", "2/minute", { key: "header:x-api-key" })] };

async function pagesOf(gateway, list) {
  const pages = [await gateway.ask(list)];
  while (pages.at(-1).next) pages.push(await gateway.ask(`${list}?after=${pages.at(-1).next}`));
  return pages.map(({ entries }) => entries);
}

function onEachStore(start) {
  test("a block is listed until it ends, is lifted or is reset, and a key that may be a secret is hashed", async () => {
    const gateway = await start();
    const manage = async (route, body) =>
      expect(await gateway.ask(route, body, ADMIN)).toEqual({
        ok: true,
        key: expect.any(String),
        ...(route === "unblock" && { found: true }),
      });
    const own = { name: "jöbs \ud83d\n", key: "hunter2" };
    await manage("block", { policy: "site", key: "192.0.2.1", duration: "1h" });
    await manage("block", { policy: "SITE", key: "192.0.2.1", duration: "1m" });
    await manage("block", { policy: "site", key: "192.0.2.10", duration: "1m" });
    await manage("block", { policy: "api", key: "hunter2", duration: "1h" });
    await manage("block", { ...own, duration: "1h" });
    const { text, body } = await gateway.api("blocks");
    const hour = { madeAt: START, until: START + 3_600_000 };
    expect(body).toEqual({
      entries: [
        { policy: "api", key: HASH, ...hour },
        { name: own.name, key: HASH, ...hour },
        { policy: "site", key: "192.0.2.1", ...hour },
        { policy: "site", key: "192.0.2.10", madeAt: START, until: START + 60_000 },
      ],
    });
    expect(text + (await gateway.storedRows()).join()).not.toContain("hunter2");

    await gateway.advance(60_000);
    await manage("unblock", { policy: "api", key: body.entries[0].key });
    await manage("reset", own);
    expect((await gateway.ask("blocks")).entries).toMatchObject([{ key: "192.0.2.1" }]);
    expect(await gateway.storedRows()).toHaveLength(1);
  });

  test("a long list comes in pages of 25, and new blocks clear the expired ones away unread", async () => {
    const gateway = await start();
    const keys = Array.from({ length: 60 }, (_, n) => `192.0.2.${100 + n}`);
    const block = (key) => gateway.ask("block", { policy: "site", key, duration: "1m" }, ADMIN);
    await Promise.all([...keys, keys[0], keys[0]].map(block));
    const pages = await pagesOf(gateway, "blocks");
    expect(pages.map(({ length }) => length)).toEqual([25, 25, 10]);
    expect(pages.flat().map(({ key }) => key)).toEqual(keys);

    await gateway.advance(60_000);
    for (const key of ["192.0.2.1", "192.0.2.1", "192.0.2.1"]) await block(key);
    expect(await gateway.storedRows()).toHaveLength(1);
    expect(await gateway.ask("blocks?after=%00")).toMatchObject({ status: 400, field: "after" });
  });
}

describe("on Durable Objects", () =>
  onEachStore(async () => {
    const gateway = await ownGateway(config);
    gateway.storedRows = async () =>
      Object.entries((await control(gateway.worker, "inspect", { gate: "%table/blocks" })).rows);
    return gateway;
  }));

describe.skipIf(skipRedis)("on Upstash", () => {
  const upstash = sharedUpstash();
  onEachStore(async () => {
    await upstash.redis.command("FLUSHALL");
    const gateway = await ownGateway({ ...config, store: "upstash" }, upstash.options());
    gateway.storedRows = async () => {
      const names = await upstash.redis.command("ZRANGE", "edgegate:{blocks}:order", 0, -1);
      const texts = await upstash.redis.command("HVALS", "edgegate:{blocks}:rows");
      return texts.map((text, n) => [names[n], text]);
    };
    return gateway;
  });
});
