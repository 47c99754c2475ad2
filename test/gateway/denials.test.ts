import { describe, expect, test } from "vitest";
import { skipRedis } from "../support/redis.ts";
import { START } from "../support/stores.ts";
import { control } from "../support/workerd.ts";
import { ADMIN, from, ownGateway, PATIENT, policy, sharedGateway, sharedUpstash } from "./rig.ts";

const HOUR = 3_600_000;
const config = {
  activity: true,
  exempt: { paths: "/health" },
  policies: [policy("site", "1000/minute"), policy("slack", "1000/minute", { local: { slack: 100 } })],
};
const deny = (gateway, client, more) => gateway.ask("deny", { client, for: "1h", ...more }, ADMIN);
const undeny = (gateway, client) => gateway.ask("undeny", { client }, ADMIN);
const visit = (gateway, address, path = "/site/") =>
  gateway.status(
    path,
    from(address, { "x-test-cf": JSON.stringify({ asn: address === "192.0.2.64" ? 64500 : 64501 }) }),
  );

describe("a client", () => {
  const gateway = sharedGateway(config);

  test.for([
    ["198.18.7.9", "198.18.7.9", "198.18.7.9", "198.18.7.10"],
    [' "198.18.7.9/32" ', "198.18.7.9", "::ffff:198.18.7.9", "198.18.7.8"],
    ["198.18.7.9 / 24", "198.18.7.0/24", "198.18.7.255", "198.18.8.0"],
    ["198.18.7.0/24", "198.18.7.0/24", "64:ff9b::198.18.7.1", "64:ff9b::198.18.8.1"],
    ["10.0.0.0/8", "10.0.0.0/8", "10.255.0.1", "11.0.0.0"],
    ["2001:DB8:0:1::7", "2001:db8:0:1::/64", "2001:db8:0:1::8", "2001:db8:0:2::7"],
    ["2001:db8:7::/48", "2001:db8:7::/48", "2001:db8:7:ffff::1", "2001:db8:8::1"],
    ["as 64500", "AS64500", "192.0.2.64", "192.0.2.65"],
  ])("typed as %j is %s, which denies %s and not %s until it is undenied", async ([typed, client, inside, outside]) => {
    expect(await deny(gateway, typed)).toEqual({ ok: true, client, until: expect.any(Number) });
    expect([await visit(gateway, inside), await visit(gateway, outside)]).toEqual([403, 200]);
    expect(await undeny(gateway, client)).toEqual({ ok: true, client, found: true });
    expect(await visit(gateway, inside)).toBe(200);
  });

  test.for([
    ["198.18.7.*", "a range such as"],
    ["198.18.7/24", "a range such as"],
    ["198.18.7.0/33", "a range such as"],
    ["198.18.7.256", "a range such as"],
    ["198.18.7.1, 198.18.7.2", "one address"],
    ["64500", "AS64500"],
    ["AS0", "AS64500"],
    ["AS99999999999", "AS64500"],
    ["0.0.0.0/0", "too wide"],
    ["::/0", "too wide"],
    ["::ffff:0:0/96", "too wide"],
    ["198.18.7.0/2", "one network is 198.18.7.0/24"],
    ["2001:db8::/4", "one network is 2001:db8::/48"],
    ["198.18.7.0/12", "Give 198.18.7.0/24, or 198.16.0.0/12"],
  ])("typed as %j is an error that says what to type, and changes nothing", async ([typed, mend]) => {
    expect(await deny(gateway, typed)).toMatchObject({
      status: 400,
      field: "client",
      detail: expect.stringContaining(mend),
    });
    expect([await gateway.ask("denials"), await visit(gateway, "198.18.7.1")]).toEqual([{ entries: [] }, 200]);
  });

  test.for([
    [{ for: undefined }, "for"],
    [{ for: "soon" }, "for"],
    [{ for: 30 }, "for"],
    [{ note: "x".repeat(201) }, "note"],
  ])("is not denied with %j", async ([more, field]) => {
    expect(await deny(gateway, "198.18.7.1", more)).toMatchObject({ status: 400, field });
    expect(await visit(gateway, "198.18.7.1")).toBe(200);
  });

  test("is denied only with the admin token", async () => {
    expect((await gateway.api("deny", { client: "198.18.7.1", for: "1h" })).status).toBe(403);
    expect((await gateway.api("undeny", { client: "198.18.7.1" })).status).toBe(403);
  });

  test("is denied on every path, but can still reach the API", async () => {
    await deny(gateway, "203.0.113.1");
    for (const path of ["/site/", "/slack/", "/other", "/health"]) expect(await gateway.status(path)).toBe(403);
    expect(gateway.origin.seen).toEqual([]);
    expect(await undeny(gateway, "203.0.113.1")).toMatchObject({ found: true });
  });

  test("that was not denied itself is told so, with the range that still holds it", async () => {
    await deny(gateway, "198.18.0.0/16");
    expect(await undeny(gateway, "198.18.7.1")).toMatchObject({ found: false, coveredBy: "198.18.0.0/16" });
    expect(await undeny(gateway, "198.19.7.1")).toEqual({ ok: true, client: "198.19.7.1", found: false });
  });

  test("stays denied by a wider range when its own denial ends", async () => {
    await deny(gateway, "198.18.7.1", { for: "1s" });
    await deny(gateway, "198.18.7.0/24", { for: "2s" });
    for (const status of [403, 403, 200]) {
      expect(await visit(gateway, "198.18.7.1")).toBe(status);
      await gateway.advance(1000);
    }
  });
});

function onEachStore(start) {
  test("a denial is listed with its note, a second one replaces its end, and both end on time", async () => {
    const gateway = await start();
    await deny(gateway, "198.18.7.0/24", { for: "1d", note: "<b>crawl</b>" });
    await deny(gateway, "198.18.7.0/24");
    const entry = { client: "198.18.7.0/24", note: "<b>crawl</b>", madeAt: START, until: START + HOUR };
    expect(await gateway.ask("denials")).toEqual({ entries: [entry] });
    await gateway.advance(HOUR - 1);
    await control(gateway.worker, "isolate", { name: "new" });
    expect(await visit(gateway, "198.18.7.1")).toBe(403);
    await gateway.advance(1);
    expect([await visit(gateway, "198.18.7.1"), await gateway.ask("denials")]).toEqual([200, { entries: [] }]);
  });

  test.for(["/site/", "/slack/", "/other"])("a new isolate denies its first request for %s", async (path) => {
    const gateway = await start();
    await deny(gateway, "198.18.7.0/24");
    await control(gateway.worker, "isolate", { name: "new" });
    expect(await visit(gateway, "198.18.7.1", path)).toBe(403);
    expect(gateway.origin.seen).toEqual([]);
    expect(await gateway.ask("peek", { policy: "site", key: "198.18.7.1" })).toMatchObject({ remaining: 1000 });
  });

  test("an idle isolate allows one more request, and refuses none after an undeny", async () => {
    const gateway = await start();
    const on = (name) => control(gateway.worker, "isolate", { name });
    await on("idle");
    await visit(gateway, "198.18.7.1");
    for (const [change, statuses] of [
      [deny, [200, 403]],
      [undeny, [200, 200]],
    ]) {
      await on("operator");
      await change(gateway, "198.18.7.0/24");
      await gateway.advance(15_000);
      await on("idle");
      expect([await visit(gateway, "198.18.7.1"), await visit(gateway, "198.18.7.2")]).toEqual(statuses);
    }
  });

  test("a denial and its end reach a busy isolate within 15 s, and are counted", async () => {
    const gateway = await start();
    const on = (name) => control(gateway.worker, "isolate", { name });
    async function after15Seconds(change) {
      await on("operator");
      await change();
      await on("busy");
      for (let second = 0; second < 15; second++) {
        await visit(gateway, "192.0.2.1", "/other");
        await gateway.advance(1000);
      }
      return visit(gateway, "198.18.7.1", "/slack/");
    }
    expect(await after15Seconds(() => {})).toBe(200);
    expect(await after15Seconds(() => deny(gateway, "198.18.7.0/24"))).toBe(403);
    expect(await after15Seconds(() => undeny(gateway, "198.18.7.0/24"))).toBe(200);
    await expect.poll(async () => (await gateway.ask("activity")).denied, PATIENT).toBe(1);
  });
}

describe("on Durable Objects", () => onEachStore(() => ownGateway({ ...config, timeoutMs: 30_000 })));

describe.skipIf(skipRedis)("on Upstash", () => {
  const upstash = sharedUpstash();
  const start = async () => {
    await upstash.redis.command("FLUSHALL");
    return ownGateway({ ...config, store: "upstash", timeoutMs: 30_000 }, upstash.options());
  };
  onEachStore(start);

  test("there may be 1,000 denials, and the next is an error that is not listed", async () => {
    const gateway = await start();
    for (let from = 0; from < 1000; from += 20)
      await Promise.all(Array.from({ length: 20 }, (_, n) => deny(gateway, `AS${1001 + from + n}`)));
    expect(await deny(gateway, "198.18.7.1")).toMatchObject({ status: 400, detail: expect.stringContaining("1,000") });
    expect((await gateway.ask("denials")).entries[0].client).toBe("AS1001");
    expect(await deny(gateway, "AS1001", { for: "2h" })).toMatchObject({ ok: true });
    await undeny(gateway, "AS1002");
    expect(await deny(gateway, "198.18.7.1")).toMatchObject({ ok: true });
  });

  test("while the store is down, known denials hold, others are served, and a change is a 503", async () => {
    const gateway = await start();
    await deny(gateway, "198.18.7.0/24");
    await visit(gateway, "192.0.2.1");
    await upstash.front.stop();
    await gateway.advance(60_000);
    for (let n = 0; n < 2; n++)
      expect([await visit(gateway, "198.18.7.1"), await visit(gateway, "192.0.2.1")]).toEqual([403, 200]);
    expect([(await deny(gateway, "AS1")).status, (await undeny(gateway, "198.18.7.0/24")).status]).toEqual([503, 503]);
  });
});

test("without activity, the routes say what to set, and traffic makes no check-in", async () => {
  const gateway = await ownGateway({ ...config, activity: false });
  for (const answer of [await deny(gateway, "AS1"), await undeny(gateway, "AS1"), await gateway.ask("denials")])
    expect(answer).toMatchObject({ status: 400, field: "activity" });
  await gateway.status("/other");
  expect(await control(gateway.worker, "counts")).toMatchObject({ calls: 0 });
});
