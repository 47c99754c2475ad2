import { expect, test } from "vitest";
import { withRateLimit } from "../../src/adapters/http.ts";
import { parseIp } from "../../src/http/ip.ts";
import { anyPattern } from "../../src/http/patterns.ts";
import { rangeSearch, readRange } from "../../src/http/ranges.ts";
import { seeded } from "../support/random.ts";
import { limiterOf, ok, onBothAdapters } from "./support.ts";

const sending = (headers) => ({ headers });

onBothAdapters(({ limited, requestOf }) => {
  const isLimited = async (options, path, init) =>
    (await limited({ limiter: limiterOf("0/minute"), ...options })(path, init)).status === 429;

  test.for([
    [{ paths: "/a/*" }, ["/A/b"], ["/b"]],
    [{ methods: ["post"] }, ["/", { method: "POST" }], ["/"]],
    [{ ips: ["10.0.0.0/8"] }, ["/", { ip: "10.1.2.3" }], ["/"]],
    [{ headers: { "User-Agent": ["*bot*", "curl/*"] } }, ["/", sending({ "user-agent": "A BOT, really" })], ["/"]],
    [{ headers: { authorization: false } }, ["/"], ["/", sending({ authorization: "x" })]],
    [{ headers: { "x-version": "1.*.*.*" } }, ["/", sending({ "x-version": "1.2.3.4" })], ["/"]],
    [{ cookies: { sid: true } }, ["/", sending({ cookie: "a=1; sid=2" })], ["/", sending({ cookie: "xsid=2" })]],
    [{ query: { page: true } }, ["/?page"], ["/?pages=2"]],
    [{ query: { page: 2 } }, ["/?page=1&page=2"], ["/?page=22"]],
    [{ paths: "/a", methods: "PUT" }, ["/a", { method: "PUT" }], ["/b", { method: "PUT" }]],
    [[{ paths: "/a", methods: "PUT" }, { paths: "/b" }], ["/b"], ["/a"]],
  ])("when %j limits only the requests that meet it", async ([when, meets, fails]) => {
    expect([await isLimited({ when }, ...meets), await isLimited({ when }, ...fails)]).toEqual([true, false]);
  });

  test.for([
    [{ paths: "/tiles/*" }, ["/tiles/1"], ["/tiles/..%2flogin"]],
    [{ paths: "/health" }, ["/health"], ["/HEALTH"]],
    [{ methods: "GET" }, ["/", { method: "HEAD" }], ["/", sending({ "x-http-method-override": "DELETE" })]],
    [{ methods: "OPTIONS" }, ["/", { method: "OPTIONS" }], ["/?_method=OPTIONS", { method: "POST" }]],
    [{ query: { view: "small" } }, ["/?view=Small"], ["/?view=small&view=large"]],
    [{ headers: { "x-pass": "yes" } }, ["/", sending({ "x-pass": "yes" })], ["/", sending({ "x-pass": "no, yes" })]],
    [{ cookies: { sid: true } }, ["/", sending({ cookie: "sid=1" })], ["/", sending({ cookie: "sid=" })]],
    [{ hosts: "local*", paths: "/a" }, ["/a"], ["/b"]],
  ])("except %j spares only the requests that plainly meet it", async ([except, plain, unclear]) => {
    expect([await isLimited({ except }, ...plain), await isLimited({ except }, ...unclear)]).toEqual([false, true]);
  });

  test("when and except may be async functions, and except wins", async () => {
    const has = (text) => async (arg) => requestOf(arg).url.includes(text);
    const options = { when: has("/api"), except: has("/free") };
    const seen = await Promise.all(["/api", "/api/free", "/"].map((path) => isLimited(options, path)));
    expect(seen).toEqual([true, false, false]);
  });

  test("without an address, only a request whose key needs one fails", async () => {
    const options = { limiter: limiterOf("1/minute"), address: () => undefined, exempt: { paths: "/health" } };
    expect((await limited(options)("/health")).status).toBe(200);
    expect((await limited({ ...options, key: "all" })("/")).status).toBe(200);
    await expect(limited(options)("/", sending({ host: "localhost" }))).rejects.toThrow("address: none was found");
  });
});

test.for([
  [{ when: {} }, "when: is empty. Give some of the fields paths"],
  [{ when: [] }, "when: is empty"],
  [{ when: { path: "/a" } }, 'when: has an unknown field "path"'],
  [{ when: { paths: [] } }, "when.paths: is empty"],
  [{ when: Array(101).fill({ paths: "/a" }) }, "when: must be at most 100 items"],
  [{ except: [{ methods: "GET" }, { paths: "a" }] }, "except[1].paths: must be a path"],
  [{ when: { headers: ["user-agent"] } }, "when.headers: must be a table"],
  [{ when: { headers: { "x-key: secret": true } } }, 'when.headers: has "x-key:…"'],
  [{ when: { headers: { "user-agent": ".*bot.*" } } }, "when.headers.user-agent: is a regular expression"],
  [{ when: { query: { q: "a".repeat(1001) } } }, "when.query.q: must be true, false, or a pattern of 1 to 1000"],
  [{ when: { countries: "UK" } }, "when.countries: must be a country code"],
  [{ success: { status: 200 } }, "success: does nothing while all requests count"],
  [{ count: "failures", success: { status: 99 } }, "success.status: must be a status"],
  [{ settle: "x-cost" }, 'settle: must be a header of the response, such as "header:x-cost"'],
  [{ maxWaitMs: 60_001 }, "maxWaitMs: must be a whole number from 0 to 60000"],
])("a wrong option is refused at set-up, case %#", ([options, message]) => {
  expect(() => withRateLimit(ok, { limiter: limiterOf("1/minute"), ...options })).toThrow(message);
});

test("a list of patterns matches exactly what the same regular expressions do", () => {
  const random = seeded(1);
  const pick = (count) => random.int(0, count - 1);
  const word = (letters) => Array.from({ length: pick(7) }, () => letters[pick(letters.length)]).join("");
  for (let round = 0; round < 3000; round++) {
    const patterns = [word("ab*"), word("ab*"), word("ab*")];
    const text = word("ab");
    const wanted = patterns.some((pattern) => new RegExp(`^${pattern.replaceAll("*", ".*")}$`).test(text));
    expect(anyPattern(patterns)(text), `${patterns} on ${text}`).toBe(wanted);
  }
});

test("a search of nested ranges finds the first in the list that holds an address", () => {
  const random = seeded(2);
  const pick = (count) => random.int(0, count - 1);
  for (let round = 0; round < 200; round++) {
    const ranges = Array.from({ length: 12 }, () => [pick(256), 25 + pick(8)]);
    const search = rangeSearch(ranges.map(([last, bits]) => readRange(`10.0.0.${last}/${bits}`, "ips")));
    for (let address = 0; address < 256; address += 1 + pick(9)) {
      const first = ranges.findIndex(([last, bits]) => last >> (32 - bits) === address >> (32 - bits));
      expect(search(parseIp(`10.0.0.${address}`))).toBe(first);
    }
  }
});
