import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { readLogs, requestsOf } from "../../src/cli/logs/index.ts";
import { replay } from "../../src/cli/replay.ts";
import { seeded } from "../support/random.ts";
import { START, visits, WRITE, writeCommon } from "./logs.ts";
import { folderWith, printed, reportOn, SAVED } from "./rig.ts";

const TRAFFIC = [
  ...visits("203.0.113.7", 5, { method: "POST", path: "/login?next=1", status: 401 }),
  ...visits("2001:db8::1", 2, { after: 5000 }),
];
const LOGINS = { paths: "/login", methods: "POST", when: { query: { next: 1 } }, count: "failures", rules: "3/minute" };
const NAMES = Object.keys(WRITE);

test.each(NAMES)("%s gives each request's time, client, method, path, status and agent", async (name) => {
  const top = [{ key: "203.0.113.7", refused: 2, agent: "Browser 1.0", path: "/login" }];
  expect(await reportOn(WRITE[name](TRAFFIC), LOGINS)).toMatchObject({
    requests: 7,
    skipped: 0,
    clients: 2,
    from: "2026-03-01T12:00:00.000Z",
    to: "2026-03-01T12:00:06.000Z",
    policies: [{ allowed: 3, refused: 2, top, lacks: [] }],
  });
});

test.each(NAMES)("%s gives the same report however it was saved", async (name) => {
  const text = WRITE[name](TRAFFIC);
  const clean = await reportOn(text, LOGINS);
  const ways = { ...SAVED, gzip: gzipSync, "gzipped UTF-16": (plain) => gzipSync(SAVED["UTF-16"](plain)) };
  for (const [way, save] of Object.entries(ways)) expect(await reportOn(save(text), LOGINS), way).toEqual(clean);
});

test.each(["nginx", "Logpush as CSV", "Vercel as a list"])("%s is read whole across many chunks", async (name) => {
  const text = WRITE[name](visits("203.0.113.7", 2000, { agent: "Bröwser ✓" }));
  const { requests, skipped, policies } = await reportOn(gzipSync(SAVED["UTF-16"](text)), "1999/day");
  expect([requests, skipped, policies[0].top[0].agent]).toEqual([2000, 0, "Bröwser ✓"]);
});

test("logs of several formats may follow each other in one stream", async () => {
  const text = [WRITE.IIS, WRITE.Caddy, writeCommon, WRITE.ALB].map((write) => write(TRAFFIC)).join("\ufeff");
  expect(await reportOn(text)).toMatchObject({ requests: 28, skipped: 0, clients: 2 });
});

test("lines that record no visitor's request are neither requests nor unreadable", async () => {
  const [logpush, vercel] = [WRITE.Logpush, WRITE.Vercel].map((write) => JSON.parse(write(visits("192.0.2.1", 1))));
  const records = [
    { ...logpush, ClientRequestSource: "eyeball", ParentRayID: "00" },
    { ...logpush, ClientRequestSource: "edgeWorkerFetch" },
    { ...logpush, ParentRayID: "87a1b2c3d4e5f001" },
    vercel,
    { ...vercel, message: "a second line of the same request" },
    { ...vercel, requestId: "other", proxy: { ...vercel.proxy, statusCode: -1 } },
    { timestamp: START, source: "build" },
    { ts: START / 1000, msg: "server running" },
  ];
  const text = records.map((record) => JSON.stringify(record)).join("\n");
  expect(await reportOn(text)).toMatchObject({ requests: 2, ignored: 6, skipped: 0 });
});

test("a table of times and named clients is read as a spreadsheet saves it", async () => {
  const text = '"Client";Agent;"MS"\r\nann;"x; y"; 1500\r\n;;\r\n"ann";z;20\r\nbob;z;30\r\nann;z;61500\r\n';
  expect(await reportOn(text, "1/minute")).toMatchObject({
    clients: 2,
    skipped: 0,
    policies: [{ allowed: 3, top: [{ key: "ann", refused: 1 }] }],
  });
});

test("unreadable lines are counted, and the first is shown with its place", async () => {
  const [good] = WRITE.nginx(TRAFFIC).split("\n");
  const bad = [
    good.replace("203.0.113.7", "host.example"),
    good.replace("Mar", "Mrz"),
    good.slice(0, 30),
    "x".repeat(3e6),
  ];
  const report = await reportOn([good, "", ...bad, good.replace(/"POST[^"]*"/, '"\\x16\\x03"'), good].join("\n"));
  expect(report).toMatchObject({ requests: 2, skipped: 5 });
  expect(report.firstSkipped).toMatchObject({ line: 3, problem: "has no client's IP address", text: bad[0] });
});

test("a CSV heading is read in any case, and with its words apart", async () => {
  const text = WRITE["Logpush as CSV"](TRAFFIC);
  const retyped = text.replace(/.*/, (heading) => heading.replace(/([a-z])([A-Z])/g, "$1 $2").toLowerCase());
  expect(await reportOn(retyped, LOGINS)).toEqual(await reportOn(text, LOGINS));
});

test("a stray quote in CSV costs its own line alone", async () => {
  const lines = WRITE["Logpush as CSV"](TRAFFIC).split("\n");
  lines[2] = '"203.0.113.7';
  expect(await reportOn(lines.join("\n"))).toMatchObject({ requests: 6, skipped: 1, firstSkipped: { line: 3 } });
});

test.each([
  ["prose", "Dear diary,\nnothing happened.\n", /no known format.*nginx.*Logpush.*Caddy.*CloudFront.*ALB.*Vercel/],
  ["other JSON", '[{ "name": "x" }]', "no known format"],
  ["a cut gzip file", gzipSync(WRITE.nginx(TRAFFIC)).subarray(0, -20), "cannot be read (unexpected end of file)"],
])("%s is an error that names the file", async (_name, content, message) => {
  await expect(reportOn(content)).rejects.toThrow(message);
  await expect(reportOn(content)).rejects.toThrow("access.log: ");
});

test("a missing file is an error, and an empty one holds no requests", async () => {
  await expect(printed(replay, folderWith()("gone.log"), "--rules", "1/s")).rejects.toThrow("gone.log: does not exist");
  expect(await reportOn("")).toMatchObject({ requests: 0, warnings: [expect.stringContaining("no request")] });
});

test("requests come in order of time, from files in any order, and those of one time as they were written", async () => {
  const { int } = seeded(1);
  const all = visits("192.0.2.1", 18_000).map((one, n) => ({ ...one, path: `/${n}`, at: START + 1000 * int(0, 5000) }));
  const path = folderWith({
    "a.log": WRITE.nginx(all.slice(0, 7000)),
    "old/b.gz": gzipSync(WRITE.ALB(all.slice(7000))),
  });
  const read = Array.from(requestsOf(await readLogs([path(), path("a.log")])), (entry) => entry.path);
  expect(read).toEqual(all.toSorted((a, b) => a.at - b.at).map((one) => one.path));
});
