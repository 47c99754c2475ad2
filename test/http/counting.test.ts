import { expect, test, vi } from "vitest";
import { CLIENT, freezeClock, limiterOf, onBothAdapters, remaining, statuses } from "./support.ts";

freezeClock();

/** Answers with the status that the path names. */
function answer(request) {
  const status = new URL(request.url).pathname.slice(1);
  if (status === "throw") throw new Error("handler");
  return new Response(null, { status: +status });
}

onBothAdapters(({ limited }) => {
  test.for([
    ["all", [4, 3, 2, 1, 0]],
    ["failures", [5, 5, 4, 3, 2]],
    ["successes", [4, 3, 3, 3, 3]],
  ])("counting %s, of a 200, a 302, a 401, a 500 and an error", async ([count, left]) => {
    const limiter = limiterOf("5/minute");
    const send = limited({ limiter, count }, answer);
    const seen = [];
    for (const path of ["/200", "/302", "/401", "/500"]) seen.push(await send(path).then(() => remaining(limiter)));
    await expect(send("/throw")).rejects.toThrow("handler");
    expect([...seen, await remaining(limiter)]).toEqual(left);
  });

  test("once the failures are used up, the right password is refused too", async () => {
    const send = limited({ limiter: limiterOf("2/minute"), count: "failures" }, answer);
    const paths = ["/200", "/401", "/200", "/200", "/401", "/200"];
    expect(await statuses(6, (n) => send(paths[n]))).toEqual([200, 401, 200, 200, 401, 429]);
  });

  test("parallel guesses cannot slip by before the first has failed", async () => {
    const checking = Promise.withResolvers();
    const handler = vi.fn((request) => checking.promise.then(() => answer(request)));
    const send = limited({ limiter: limiterOf("5/minute"), count: "failures" }, handler);
    const guesses = Array.from({ length: 50 }, () => send("/401"));
    await guesses.at(-1);
    checking.resolve();
    await Promise.all(guesses);
    expect(handler).toHaveBeenCalledTimes(5);
  });

  test("a success that outlasts its window mints no quota", async () => {
    const slow = Promise.withResolvers();
    const handler = vi.fn(answer).mockImplementationOnce(() => slow.promise);
    const send = limited({ limiter: limiterOf("2/10s"), count: "failures" }, handler);
    const first = send("/200");
    await vi.waitUntil(() => handler.mock.calls.length === 1);
    vi.setSystemTime(Date.now() + 10_000);
    await send("/401");
    slow.resolve(new Response());
    await first;
    expect(await statuses(2, () => send("/401"))).toEqual([401, 429]);
  });

  test.for(["outside", "inside"])("a refused client leaves alone a shared limit %s its own", async (place) => {
    const site = { limiter: limiterOf("10/minute", { name: "site" }), key: "all" };
    const user = { limiter: limiterOf("2/minute", { name: "user" }) };
    const send = limited(place === "outside" ? [site, user] : [user, site]);
    expect(await statuses(20, () => send())).toEqual([200, 200, ...Array(18).fill(429)]);
    expect(await remaining(site.limiter, "all")).toBe(8);
  });

  test.for(["all", "failures", "successes"])("an outer layer that counts %s is refunded once", async (count) => {
    const limiter = limiterOf("5/minute");
    await limiter.limit(CLIENT, { cost: 2 });
    const send = limited([{ limiter, count }, { limiter: limiterOf("9/minute") }, { limiter: limiterOf("0/minute") }]);
    expect((await send()).status).toBe(429);
    expect(await remaining(limiter)).toBe(3);
  });

  test("stacked layers list every policy, and tell the state of the one that binds", async () => {
    const send = limited([
      { limiter: limiterOf("10/hour", { name: "site" }) },
      { limiter: limiterOf("1/minute", { name: "login" }) },
    ]);
    const fields = ({ headers }) => [headers.get("ratelimit-policy"), headers.get("ratelimit")];
    const state = '"login";r=0;t=60;a=0;w=60';
    expect(fields(await send())).toEqual(['"site";q=10;w=3600, "login";q=1;w=60', state]);
    expect(fields(await send())).toEqual(['"login";q=1;w=60', state]);
  });

  test("a layer without headers stays hidden behind one with them", async () => {
    const send = limited([
      { limiter: limiterOf("10/hour", { name: "site" }) },
      { limiter: limiterOf("1/minute", { name: "secret" }), headers: false },
    ]);
    expect((await send()).headers.get("ratelimit-policy")).toBe('"site";q=10;w=3600');
    expect([...(await send()).headers.keys()]).toEqual(["cache-control", "content-type"]);
  });
});
