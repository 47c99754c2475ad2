import { expect, test } from "vitest";
import { eventually, onEachStore, useConsole } from "./rig.ts";

const NETWORKS = [0, 1, 2, 3, 4, 5].map((n) => `198.18.${n}`);
const CRAWLERS = Array.from({ length: 1500 }, (_, n) => `${NETWORKS[n % 6]}.${1 + Math.floor(n / 6)}`);
const BROWSER = "Mozilla/5.0 (X11; Linux x86_64) Firefox/140.0";

onEachStore("a crawl from 1,500 addresses", (store) => {
  const rig = useConsole(
    [
      { name: "clients", paths: ["/*"], rules: "60/minute", local: { slack: 10 } },
      { name: "origin", paths: ["/*"], key: "global", rules: "50/second", fair: "network" },
    ],
    { store, activity: true, timeoutMs: 30_000, sample: { logs: 0 } },
  );

  let now = 0;
  let crawled = 0;
  let visited = 0;
  const statuses = { visitors: [], crawlers: [] };

  /** The crawl calls itself a browser, and no address of it asks twice in five seconds. */
  async function crawl() {
    const n = crawled++;
    const headers = { "user-agent": BROWSER, "x-test-cf": `{"asn":${64500 + (n % 6)}}` };
    statuses.crawlers.push(await rig.visit(`/search?page=${n}`, CRAWLERS[n % 1500], headers));
  }

  async function visit() {
    const n = visited++ % 200;
    const headers = { "user-agent": BROWSER, "x-test-cf": `{"asn":${65000 + (n % 20)}}` };
    statuses.visitors.push(await rig.visit(`/articles/${n % 7}`, `10.0.${n}.7`, headers));
  }

  /** In each second the crawl asks for six times what the origin can take, and visitors for two fifths of it. */
  async function runTraffic(seconds) {
    for (let step = 0; step < 20 * seconds; step++) {
      now += 50;
      await rig.setTime(now);
      await Promise.all([...Array.from({ length: 15 }, crawl), visit()]);
    }
  }

  test("the operator finds it and denies it from the first page, and visitors are served throughout", async () => {
    await runTraffic(5);
    expect(new Set(statuses.crawlers)).toEqual(new Set([200, 429]));
    await eventually(async () => (await rig.api("activity")).requests).toBe(1600);

    const page = await rig.open();
    await rig.signIn();
    const rows = page.getByRole("region", { name: "Busiest Networks" }).getByRole("row");
    await eventually(async () => (await rows.allTextContents()).sort()).toEqual(
      NETWORKS.map((network) => `${network}.0/2425015%Deny`),
    );
    await rig.shows('[aria-label="clients"] .nobody', "No key was refused.");

    async function denyAll() {
      for (const network of NETWORKS) {
        await rig.press(`Deny ${network}.0/24`);
        await page.keyboard.type("crawl\n");
        await page.getByRole("button", { name: `Lift ${network}.0/24` }).waitFor();
      }
    }
    await Promise.all([denyAll(), runTraffic(2)]);

    statuses.crawlers = [];
    await runTraffic(1);
    expect(statuses.crawlers).toEqual(Array(300).fill(403));
    expect(statuses.visitors).toEqual(Array(160).fill(200));
    await rig.press("Denials");
    await rig.shows("#list .note", ...NETWORKS.map(() => "crawl"));
  });
});
