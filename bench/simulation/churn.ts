// What local decisions come to on isolates that come and go. The benchmark prints these, and the tests hold them.
import { rateLimitHeaders } from "../../src/adapters/http.ts";
import { Limiter } from "../../src/index.ts";
import { seeded } from "../../test/support/random.ts";
import { delay, inVirtualTime } from "./clock.ts";
import { memoryFleet } from "./fleet.ts";
import { isolatesOf, LIVES } from "./isolates.ts";

const [MINUTE, HOUR] = [60_000, 3_600_000];

/** Runs `play` with isolates on one store, and `exact`, an operator's limiter there. */
export function withIsolates(options, { count, life, seed = 1, fleet = memoryFleet() }, play) {
  return inVirtualTime((clock) => {
    const random = seeded(seed);
    const isolates = isolatesOf(fleet, options, { count, life, random });
    const exact = new Limiter({ ...options, local: false, store: fleet.open() });

    /** Starts `burst` calls at a time, `gapMs` apart on average or, if `isEven`, exactly. Gives all their results. */
    async function traffic({ forMs, gapMs, burst = 1, isEven = false }, call = () => isolates.limit("k")) {
      const pending = [];
      const end = clock.now + forMs;
      for (let at = clock.now; at < end; at += isEven ? gapMs : LIVES.about(gapMs)(random)) {
        await clock.advanceTo(Math.floor(at));
        for (let n = 0; n < burst; n++) pending.push(call());
      }
      return finish(Promise.all(pending));
    }

    async function finish(work) {
      let isDone = false;
      const result = work.finally(() => {
        isDone = true;
      });
      await clock.runUntil(() => isDone);
      return result;
    }

    return play({ clock, random, isolates, exact, fleet, traffic, finish });
  });
}

const allowedOf = (decisions) => decisions.filter(({ allowed }) => allowed).length;
const SITE = { rules: "1000/hour", local: { slack: 10 } };

/** How many pass of ten times 1,000 an hour. */
export function flood(fleet) {
  return withIsolates(SITE, fleet, async ({ traffic }) => allowedOf(await traffic({ forMs: HOUR, gapMs: 360 })));
}

/** The share of a blocked client's calls that is served, in all and from 15 s after the block. */
export function blockedClient(fleet) {
  return withIsolates(SITE, fleet, async ({ traffic, exact, finish, isolates, random }) => {
    // Other visitors keep every isolate busy.
    const call = (key) => {
      for (let n = 0; n < 4; n++) isolates.limit(`visitor ${random.int(1, 1e6)}`);
      return isolates.limit(key);
    };
    await traffic({ forMs: MINUTE, gapMs: 100 }, () => call("before"));
    await finish(exact.block("k", "1h"));
    const early = await traffic({ forMs: 15_000, gapMs: 100 }, () => call("k"));
    const late = await traffic({ forMs: 5 * MINUTE, gapMs: 100 }, () => call("k"));
    return { served: allowedOf([...early, ...late]) / (early.length + late.length), late: allowedOf(late) };
  });
}

/** The share that is refused of 80% of 100 a minute, with a penalty. A burst goes to one isolate if `isSticky`. */
export function honestClient(fleet, { local, burst, isSticky }) {
  const options = { rules: "100/minute", penalty: "15m", local };
  return withIsolates(options, fleet, async ({ traffic, isolates, random }) => {
    let [calls, place] = [0, 0];
    const decisions = await traffic({ forMs: 30 * MINUTE, gapMs: 750 * burst, burst, isEven: true }, () => {
      if (!isSticky || calls % burst === 0) place = random.int(0, fleet.count - 1);
      const [startsIn, chosen] = [(calls++ % burst) * 30, place];
      return delay(startsIn).then(() => isolates.limit("k", undefined, chosen));
    });
    const blocked = decisions.filter(({ reason }) => reason === "blocked").length;
    return { refused: 1 - allowedOf(decisions) / decisions.length, blocked };
  });
}

/** What 6,000 calls are charged beyond that, as a share of it. */
export function monthlyWaste(fleet, { limit, gapMs }) {
  const options = { rules: { limit, calendar: "month" }, local: true };
  return withIsolates(options, fleet, async ({ traffic, exact, finish, clock }) => {
    const served = allowedOf(await traffic({ forMs: 6000 * gapMs, gapMs }));
    await clock.advanceTo(clock.now + MINUTE);
    return (limit - (await finish(exact.peek("k"))).remaining) / served - 1;
  });
}

/** The share of 1,000 a minute that a client gets under 2,000, if it spreads what its headers say is left. */
export function pacedClient(fleet, local) {
  return withIsolates({ rules: "2000/minute", local }, fleet, async ({ isolates, finish, clock }) => {
    async function run(end) {
      let served = 0;
      while (clock.now < end) {
        const start = clock.now;
        const decision = await isolates.limit("k");
        const [, left, seconds] = /r=(\d+);t=(\d+)/.exec(rateLimitHeaders(decision).RateLimit);
        if (decision.allowed) served++;
        await delay(Math.max(60, (1000 * seconds) / Math.max(1, left)) - (clock.now - start));
      }
      return served;
    }
    return (await finish(run(clock.now + 10 * MINUTE))) / 10_000;
  });
}
