// Settings as they come from a variable, a paste or another tool.
import { describe, expect, test } from "vitest";
import { withRateLimit } from "../../src/adapters/http.ts";
import { readConfig } from "../../src/gateway/config/index.ts";
import { CallGate, Limiter } from "../../src/index.ts";
import { freezeClock, limiterOf, ok, statuses } from "../http/support.ts";

freezeClock();

describe("rules", () => {
  const bucket = { algorithm: "token-bucket", window: "1s" };

  test.for([
    [{ limit: "100", window: "1m" }, 100],
    [{ limit: ' "1,000"\n', window: "1m" }, 1000],
    [{ ...bucket, limit: "0.5", burst: "10", debt: "0" }, 10],
    [{ limit: "5", calendar: "month", startDay: "15", rollover: { share: "0.5", max: "2" } }, 5],
    [{ limit: 5, window: "1m", schedule: { limit: "7" } }, 7],
    ['["100/minute", "9/second"]', 9],
    ['\ufeff{"limit": "100", "window": "1m"}', 100],
    [`'[{"limit": 3, "window": "1h"}]'`, 3],
  ])("%j allows %i", async ([rules, limit]) => {
    expect((await new Limiter({ rules }).limit("k")).limit).toBe(limit);
  });

  test.for([
    [{ limit: "", window: "1m" }, "rules.limit: must be a whole number"],
    [{ limit: "1.000", window: "1m" }, 'not "1.000"'],
    [{ limit: "1,5", window: "1m" }, 'not "1,5"'],
    [{ limit: "0x10", window: "1m" }, 'not "0x10"'],
    ["['100/minute']", "rules: is not valid JSON"],
  ])("%j is refused", ([rules, message]) => {
    expect(() => new Limiter({ rules })).toThrow(message);
  });

  test("are stored plainly, so that an older version can read them", async () => {
    const limiter = limiterOf("1/minute");
    await limiter.assign("k", { rules: '[{"name": "7", "limit": "3", "window": "1h"}]' });
    expect((await limiter.limit("k")).assignment.rules).toEqual([{ name: "7", limit: 3, window: "1h" }]);
  });
});

test("other counts may be text too", async () => {
  expect(new CallGate({ name: "a", gateSize: "1m", frameStep: "1s", gateLimit: "60" }).gateLimit).toBe(60);
  const limiter = limiterOf("0/s", { timeoutMs: "500" });
  const handler = withRateLimit(ok, { limiter, key: "k", maxWaitMs: "0", refusal: { status: "503" } });
  expect((await handler(new Request("http://localhost/"))).status).toBe(503);
});

describe("a pasted pattern", () => {
  async function isLimited(options, path, headers) {
    const handler = withRateLimit(ok, { limiter: limiterOf("0/s"), key: "k", ...options });
    return (await handler(new Request(`http://localhost${path}`, { headers }))).status === 429;
  }

  test.for([
    ["/cafe\u0301", "/caf%C3%A9"],
    ["/cafe\u0301", "/cafe%CC%81"],
    ["/caf\u00e9/*", "/cafe%CC%81/menu"],
    ["/log\u200bin", "/login"],
    ["\u200e/login/ \u200b", "/login"],
    ["/sign\u00adup", "/signup"],
    ["/api/\uff0a", "/api/a"],
    ["/می\u200cخواهم", "/می\u200cخواهم"],
  ])("%j limits %s, and no other path", async ([pattern, path]) => {
    const when = { paths: [pattern] };
    expect([await isLimited({ when }, path), await isLimited({ when }, "/other")]).toEqual([true, false]);
  });

  test("exempts the path, and matches the header, that it shows", async () => {
    expect(await isLimited({ exempt: { paths: ["/health\u200b"] } }, "/health")).toBe(false);
    const when = { headers: { "user-agent": "*bot\u200b*" } };
    expect(await isLimited({ when }, "/", { "user-agent": "a bot" })).toBe(true);
  });

  test("finds the part of a key that it shows", async () => {
    const handler = withRateLimit(ok, {
      limiter: limiterOf("1/s"),
      key: ["query:user\u200b"],
      address: () => "192.0.2.1",
    });
    expect(await statuses(3, (n) => handler(new Request(`http://localhost/?user=${n % 2}`)))).toEqual([200, 200, 429]);
  });
});

describe("a configuration in JSON", () => {
  const site = (more = "") => `{"name": "a", "paths": ["/a", "/a"], "rules": "1/s"${more}}`;

  test.for([
    [`{"origin": "demo", "policies": [${site()}], "policies": []}`, "policies"],
    [`{"origin": "demo", "policies": [${site(', "r\\u0075les" : []')}]}`, "rules"],
  ])("%s is refused", ([text, name]) => {
    expect(() => readConfig(text)).toThrow(`EDGEGATE: has "${name}" twice`);
  });

  test("may repeat a name in another object, inside a string, or with the same value", () => {
    const second = site(', "refusal": {"message": "\\"name\\": {\\"name\\": ["}').replace('"a"', '"b"');
    expect(readConfig(`{"origin": "demo", "origin":"demo", "policies": [${site()}, ${second}]}`).policies).toHaveLength(
      2,
    );
  });
});

describe("a snapshot", () => {
  const saved = { name: "café", gate_size: 60, frame_step: "10", gate_limit: "9", _data: [1, "2"] };

  test.for([
    "2046-01-01T00:59:50+0100",
    "2046-01-01 00:59:50+01",
    "2046-01-01 00:59:50,000 +0100",
    "2045-12-31T18:29:50-0530",
    "2045-12-31 23:59:50 UTC",
    "2045-12-31t23:59:50z",
  ])("may give its time as %s", async (time) => {
    const gate = await CallGate.restore({ ...saved, _current_dt: time });
    expect((await gate.state()).data).toEqual([0, 1, 2, 0, 0, 0]);
  });

  test("that was saved as Latin-1 is refused, unless it is given a name", async () => {
    const text = Buffer.from(JSON.stringify(saved), "latin1").toString();
    await expect(CallGate.restore(text)).rejects.toThrow(/name: .* is garbled. Save the snapshot as UTF-8/);
    expect((await CallGate.restore(text, { name: "café" })).name).toBe("café");
  });
});

test("a billing day may be text, as a header or a variable gives it", async () => {
  const limiter = new Limiter({ rules: { limit: 5, calendar: "month" } });
  await limiter.assign("assigned", { startDay: "15" });
  expect((await limiter.limit("assigned")).assignment).toEqual({ startDay: 15 });
  expect((await limiter.limit("k", { startDay: "15" })).receipt.startDay).toBe(15);
});
