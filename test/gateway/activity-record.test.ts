import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { HeavyKeys } from "../../src/gateway/activity/heavy-keys.ts";
import { readOverview } from "../../src/gateway/activity/overview.ts";
import { Reporter } from "../../src/gateway/activity/reporter.ts";
import { withoutTokens } from "../../src/gateway/activity/visitor-text.ts";
import { applyRows } from "../../src/stores/durable/rows.ts";
import { seeded } from "../support/random.ts";

const START = Date.UTC(2046, 0, 1);

beforeEach(() => {
  const random = seeded(2);
  vi.spyOn(Math, "random").mockImplementation(() => random.int(0, 999) / 1000);
  // Rows are folded in the order of their ids.
  const ids = seeded(3);
  vi.spyOn(crypto, "randomUUID").mockImplementation(() => `${ids.int(1e11, 1e12 - 1)}`);
  vi.useFakeTimers({ now: START });
});
afterEach(() => void vi.useRealTimers().restoreAllMocks());

/** The object's own code on maps, `delayMs` away in each direction. Hundreds of isolates would not fit in workerd. */
function sharedRecord(delayMs = 0) {
  const stored = new Map();
  const travel = () => delayMs > 0 && new Promise((resolve) => setTimeout(resolve, delayMs));
  const record = {
    steps: 0,
    errors: [],
    /** "before" or "after" a step is applied. */
    fails: undefined,
    rows: () => [...stored.values()].flatMap((rows) => [...rows.values()]),
    async tables(table, step) {
      record.steps++;
      await travel();
      if (record.fails === "before") throw new Error("down");
      const rows = stored.get(table) ?? stored.set(table, new Map()).get(table);
      const list = ({ start, limit }) =>
        [...rows]
          .filter(([name]) => name >= start)
          .sort(([a], [b]) => (a < b ? -1 : 1))
          .slice(0, limit);
      const kv = { get: rows.get.bind(rows), put: rows.set.bind(rows), delete: rows.delete.bind(rows), list };
      const answer = await applyRows({ kv, getAlarm: () => 1 }, step);
      await travel();
      if (record.fails === "after") throw new Error("lost");
      return answer;
    },
    isolate: () =>
      new Reporter({ tables: record.tables, waitUntil() {}, onError: (error) => record.errors.push(error) }),
    async read(names = ["site"]) {
      const [overview] = await Promise.all([readOverview(record.tables, names), vi.advanceTimersByTimeAsync(1000)]);
      return overview;
    },
  };
  return record;
}

const refusal = (key, more) => ({ policy: "site", key, outcome: "refused", degraded: false, ...more });
const pass = (ms) => vi.advanceTimersByTimeAsync(ms);

describe("one isolate", () => {
  test("it reports at most once in 10 s, and the last counts arrive with no further traffic", async () => {
    const record = sharedRecord();
    const reported = [];
    const tables = (table, step) => {
      if (step.drop.length === 0) reported.push(Date.now() - START);
      return record.tables(table, step);
    };
    const isolate = new Reporter({ tables, waitUntil() {}, onError() {} });
    for (let n = 0; n < 250; n++) {
      isolate.count(refusal("a"));
      await pass(100);
    }
    await pass(60_000);
    expect(reported).toEqual([1000, 11_000, 21_000, 31_000]);
    expect((await record.read()).policies[0]).toMatchObject({ refused: 250, top: [{ key: "a", refused: 250 }] });
  });

  test("a report whose request has ended is planned again by the next", async () => {
    const record = sharedRecord();
    const isolate = record.isolate();
    isolate.count(refusal("a"));
    vi.clearAllTimers();
    vi.setSystemTime(START + 5000);
    isolate.count(refusal("a"));
    await pass(1000);
    expect((await record.read()).policies[0].refused).toBe(2);
  });

  test("a million distinct keys make no larger report, and hide neither an early nor a late heavy key", async () => {
    const record = sharedRecord();
    const isolate = record.isolate();
    for (let n = 0; n < 22; n++) isolate.count(refusal("early"));
    isolate.count(refusal("quiet", { policy: "login" }));
    for (let n = 0; n < 1_000_000; n++) {
      isolate.count(refusal(`k${n}`));
      if (n >= 900_000 && n % 400 === 0) isolate.count(refusal("late"));
    }
    await pass(1000);
    expect(record.rows().join().length).toBeLessThan(6000);
    const [site, login] = (await record.read(["site", "login"])).policies;
    expect(site.refused).toBe(1_000_272);
    expect(site.top.slice(0, 3)).toMatchObject([
      { key: "late", refused: 250 },
      { key: "early", refused: 22 },
      { refused: 1 },
    ]);
    expect(login.top).toMatchObject([{ key: "quiet", refused: 1 }]);
  });

  test("a key with over 1 in 512 of the refusals is kept, even among keys that come in runs, and no count is too high", () => {
    const keys = new HeavyKeys();
    const add = (key) => keys.add(key);
    let most = 0;
    for (let n = 0; n < 20_000; n++) {
      for (let run = 0; run < 5; run++) add(`k${n}`);
      if (n >= 5000 && n % 50 === 0) add("heavy");
      if (n % 97 === 0) most = Math.max(most, keys.all().length);
    }
    expect(most).toBeLessThanOrEqual(1024);
    expect(keys.all().filter(({ count }) => count > 5)).toMatchObject([{ key: "heavy", count: 300 }]);
  });

  test("counts leave after an hour, and each lies in the minute of its request", async () => {
    const record = sharedRecord();
    const isolate = record.isolate();
    vi.setSystemTime(START + 3_599_500);
    isolate.count(refusal("old"));
    await pass(600);
    isolate.count(refusal("new"));
    await pass(3_590_000);
    expect((await record.read()).policies[0].minutes.map(({ at }) => at - START)).toEqual([3_540_000, 3_600_000]);
    await pass(10_000);
    expect((await record.read()).policies[0]).toMatchObject({ refused: 1, top: [{ key: "new" }] });
  });

  test("what it counted in an outage arrives afterwards, with one error for the whole run", async () => {
    const record = sharedRecord();
    const isolate = record.isolate();
    record.fails = "before";
    for (let n = 0; n < 100; n++) {
      isolate.count(refusal("a", { degraded: true }));
      await pass(3000);
    }
    record.fails = undefined;
    await pass(10_000);
    const { store, policies } = await record.read();
    expect(policies[0].minutes.map(({ degraded }) => degraded)).toEqual([20, 20, 20, 20, 20]);
    expect([store, record.errors.length]).toEqual([{ failing: true, failedAt: START + 297_000 }, 1]);
    await pass(20_000);
    expect((await record.read()).store.failing).toBe(false);
  });
});

describe("many isolates", () => {
  test.each([
    ["at the same instant", 0],
    ["spread over time", 10_000],
  ])("300 that report %s lose nothing, and leave few rows to read", async (_how, spreadMs) => {
    const record = sharedRecord(40);
    const random = seeded(1);
    for (let n = 0; n < 300; n++) {
      const isolate = record.isolate();
      const offset = random.int(0, spreadMs);
      for (let round = 0; round < 18; round++) {
        setTimeout(
          () => {
            isolate.count(refusal("heavy"));
            isolate.count(refusal(`k${n}`, { outcome: round % 2 ? "allowed" : "refused" }));
          },
          offset + round * 10_000,
        );
      }
    }
    await pass(195_000);
    // Of 5,400 reports. When all come at one instant, the last 300 may find nobody after them to fold them.
    expect(record.rows().length).toBeLessThan(spreadMs === 0 ? 360 : 60);
    const { partial, policies } = await record.read();
    expect([partial, policies[0].allowed, policies[0].refused]).toEqual([undefined, 2700, 8100]);
    expect(policies[0].top[0]).toMatchObject({ key: "heavy", refused: 5400 });
  });

  test("a report that is sent again after a lost reply counts once, though another isolate has folded it", async () => {
    const record = sharedRecord();
    record.fails = "after";
    record.isolate().count(refusal("a"));
    await pass(1000);
    record.fails = undefined;
    for (let n = 0; n < 100; n++) record.isolate().count(refusal("b"));
    await pass(15_000);
    expect((await record.read()).policies[0].top).toMatchObject([{ refused: 100 }, { key: "a", refused: 1 }]);
  });
});

describe("the busiest", () => {
  const visit = (network, host, more) => ({
    client: `${network}.${host}`,
    network: `${network}.0/24`,
    asn: undefined,
    agent: "browser",
    path: "/",
    denied: false,
    ...more,
  });
  const CRAWLED = [0, 1, 2, 3, 4, 5].map((n) => `198.18.${n}`);
  const stranger = (n) => visit(`10.${(n >> 8) & 255}.${n & 255}`, n >> 16, { agent: `a${n}`, path: `/${n}` });

  test.each([1, 50, 300])(
    "on %i isolates, a crawl of one request from each of 1,500 addresses stands out among 20,000 networks",
    async (count) => {
      const record = sharedRecord();
      const isolates = Array.from({ length: count }, record.isolate);
      const random = seeded(4);
      const any = () => isolates[random.int(0, count - 1)];
      for (let n = 0; n < 21_000; n++) {
        any().countVisit(stranger(n));
        if (n % 14 === 0) any().countVisit(visit(CRAWLED[(n / 14) % 6], Math.floor(n / 84), { asn: "AS64500" }));
        if (n % 100 === 0) await pass(250);
      }
      await pass(15_000);
      const { requests, busiest } = await record.read();
      expect(requests).toBe(22_500);
      expect(busiest.asns).toEqual([{ key: "AS64500", requests: 1500 }]);
      const heavy = busiest.networks.filter((network) => network.requests > 1);
      expect(heavy.map(({ key }) => key).sort()).toEqual(CRAWLED.map((network) => `${network}.0/24`));
      // A report that has more networks than it keeps may leave out one that came only once.
      for (const network of heavy) expect(network.requests).toSatisfy((seen) => seen > 250 / 2 && seen <= 250);
    },
  );

  test("a thousand times the clients, agents and paths cost no more calls, and no more keys in the record", async () => {
    async function costOf(clients) {
      const record = sharedRecord();
      const isolate = record.isolate();
      for (let n = 0; n < clients; n++) isolate.countVisit(stranger(n));
      await pass(1000);
      const [{ traffic }] = record.rows().map((text) => JSON.parse(text));
      return [record.steps, record.rows().length, Object.values(traffic.busiest).flat().length];
    }
    expect([await costOf(200), await costOf(200_000)]).toEqual([
      [1, 1, 128],
      [1, 1, 128],
    ]);
  });

  test.each([
    ["/blog/2046-how-to-keep-a-site-up", "/blog/2046-how-to-keep-a-site-up"],
    ["/wiki/Internationalization_in_2046", "/wiki/Internationalization_in_2046"],
    ["/reset/Zk3q9XbT0pLm7Rw2Yc8v/confirm", "/reset/*/confirm"],
    ["/bot12345:AAHdqTcvCH1vGWJxfSeofSAs0K5PALDsaw/getMe", "/*/getMe"],
    ["/invite/123e4567-e89b-12d3-a456-426614174000", "/invite/*"],
    ["/cart;jsessionid=abc/items", "/cart/items"],
    [`${"/abc".repeat(48)}/Zk3q9XbT0pLm7Rw2Yc8v`, `${"/abc".repeat(48)}/*`],
    ["/abc".repeat(4000), `${"/abc".repeat(50)}…`],
  ])("a path is kept without what looks like a token, and bounded (%#)", (path, kept) => {
    expect(withoutTokens(path)).toBe(kept);
  });
});
