// Runs the recipe as docs/crawlers.md prints it.
import { expect, test } from "vitest";
import { curl, gatewayOf, samplesOf } from "./recipe-rig.ts";
import { from } from "./rig.ts";

const samples = samplesOf("docs/crawlers.md");
// On a loaded machine a slow store must not pass for an outage, in which other counts apply.
const recipe = samples("toml", "The recipe")[0].replace("activity = true\n", "$&timeoutMs = 30000\n");
const GOOGLEBOT = "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)";
const CUBOT = "Mozilla/5.0 (Linux; Android 13; CUBOT KingKong 9) AppleWebKit/537.36 Chrome/120.0 Mobile Safari/537.36";

/** A client as the free plan shows it: with an ASN, and no word on bots. */
const client = (address, agent, asn, cf) =>
  from(address, { "user-agent": agent, "x-test-cf": JSON.stringify({ asn, ...cf }) });
const served = (statuses) => statuses.filter((status) => status === 200).length;
const atOnce = (gateway, length, clientOf) =>
  Promise.all(Array.from({ length }, (_, n) => gateway.status("/", clientOf(n))));

test("beside 2,000 false Googlebots at four times the rate, people, a CUBOT phone and the real one are served", async () => {
  const gateway = await gatewayOf(recipe);
  const seen = { crawl: [], people: [], phone: [], google: [] };
  for (let tick = 0; tick < 40; tick++) {
    const crawler = (n) => client(`198.18.${n % 8}.${Math.floor(n / 8)}`, GOOGLEBOT, 64500);
    seen.crawl.push(...(await atOnce(gateway, 50, (n) => crawler(50 * tick + n))));
    seen.people.push(...(await atOnce(gateway, 4, (n) => client(`10.${tick}.${n}.1`, "Mozilla/5.0", 64501))));
    seen.google.push(await gateway.status("/", client(`66.249.66.${tick}`, GOOGLEBOT, 15169)));
    if (tick % 2) seen.phone.push(await gateway.status("/", client("192.0.2.1", CUBOT, 64502)));
    await gateway.advance(250);
  }
  // In its first second the crawl has asked too little to stand out.
  expect([served(seen.people.slice(16)), served(seen.phone.slice(2)), served(seen.google)]).toEqual([144, 18, 40]);
  // Ten seconds at 50 a second, and one burst. Part of the bucket stays free, and the isolate holds some units.
  const admitted = served([...seen.crawl, ...seen.people, ...seen.phone]);
  expect(admitted).toBeLessThanOrEqual(550);
  expect(admitted).toBeGreaterThanOrEqual(450);
});

test("a name neither earns nor spends an engine's share, even from the engine's own ASN", async () => {
  const gateway = await gatewayOf(recipe);
  const left = async (key) => (await gateway.ask("state", { policy: "search-engines", key })).remaining;
  await atOnce(gateway, 20, (n) => client(`198.18.${n}.1`, GOOGLEBOT, 15169));
  await atOnce(gateway, 20, (n) => client(`198.19.${n}.1`, "bingbot/2.0", 8075));
  expect([await left("AS15169"), await left("AS8075")]).toEqual([300, 300]);

  await gateway.status("/", client("2001:4860:4801:10::1", GOOGLEBOT, 15169));
  await gateway.status("/", client("192.0.2.1", "bingbot/2.0", 8075, { botManagement: { verifiedBot: true } }));
  expect([await left("AS15169"), await left("AS8075")]).toEqual([299, 299]);
});

test("no request is under both policies or neither, but for the paths that are left out", () => {
  const [, except, when] = /except = \[\n.*?\n(.*?)\n\].*when = \[\n(.*?)\n\]/s.exec(recipe);
  expect(when).toBe(except);
});

test("the printed call denies a network, behind the printed proxy too", async () => {
  const [address] = samples("toml", "Behind another proxy");
  const gateway = await gatewayOf(recipe.replace("activity = true\n", `activity = true\n${address}\n`));
  expect((await curl(gateway, samples("sh", "Denying a client")[0])).status).toBe(200);
  const relayed = (chain) => gateway.status("/", from("198.51.100.1", { "x-forwarded-for": chain }));
  expect([await gateway.status("/", from("198.18.7.1")), await relayed("198.18.7.1")]).toEqual([403, 403]);
  expect(await relayed("198.18.8.1")).toBe(200);
  expect((await gateway.ask("denials")).entries).toMatchObject([{ client: "198.18.7.0/24", note: "crawl" }]);
});

test("the API tells the fair shares and the search engines in plain words", async () => {
  const { policies } = await (await gatewayOf(recipe)).ask("policies");
  expect(policies[0].description).toContain(
    "When demand is over that, the network that has asked most lately is refused first.",
  );
  expect(policies[1].description.join(" ")).toMatch(/the client is a verified bot.*Each ASN may use 300/);
});
