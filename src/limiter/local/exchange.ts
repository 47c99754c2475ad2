import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { keepAlive, unref } from "../../stores/network/background.ts";
import { callStore } from "../../stores/network/call-store.ts";
import { checked } from "../../stores/network/failures.ts";
import { learnTerms } from "../assignments.ts";
import { type Call, rulesNow } from "../call.ts";
import { clockOf } from "../send.ts";
import { notify } from "../timing.ts";
import { Grant } from "./grant.ts";
import type { Pool } from "./pool.ts";

// One store call carries all that an instance has to say of a key: the grants that it is done with, the slack that it
// has used, the caller's own operation, and the request for a next grant.

/** How long a pool asks for nothing ahead after a try that brought nothing. */
const REST_MS = 1000;
/** The share of what is free that nobody will miss for another grant's life. */
const FEW_SHARE = 0.02;

export interface Exchange {
  call: Call;
  pools: Pool[];
  /** The call's pool, if it has one. */
  pool?: Pool;
  /** Absent in the background. */
  own?: Operation;
  /** The units to ask for ahead. */
  wanted?: number;
  /** The pools whose grants go back even if they are still good. */
  emptied?: Pool[];
}

/** Keeps the gate's grants from being used, and its slack for a while. */
export function suspend(pools: Pool[], until: number): void {
  for (const pool of pools) {
    for (const grant of pool.grants) grant.endsAt = 0;
    pool.slack.withhold(until);
  }
}

function repayments({ call, pools, emptied = [] }: Exchange, now: number): Operation[] {
  return pools.flatMap((pool) => {
    const ended = pool.grants.filter((grant) => emptied.includes(pool) || grant.left(now) === 0);
    pool.grants = pool.grants.filter((grant) => !ended.includes(grant));
    return ended.flatMap((grant) => grant.repayment(rulesNow(call.settings, pool.limits.set)));
  });
}

/** Asks where the gate stands for a pool, and for a grant if it wants one. */
function question({ call }: Exchange, pool: Pool, most: number): Operation {
  const { set, terms } = pool.limits;
  const peek: Operation = {
    kind: "peek",
    rules: rulesNow(call.settings, set),
    cost: 1,
    keep: pool.keep || undefined,
    terms,
  };
  return most > 0 ? { ...peek, kind: "borrow", cost: call.cost, most, life: pool.grantLife } : peek;
}

/** At its end a grant goes back. If few of its units are unused, it waits to travel with a newer one. */
function repayAtEnd({ call, pools }: Exchange, pool: Pool, grant: Grant): void {
  const ended = new Promise((resolve) =>
    unref(setTimeout(resolve, Math.max(0, grant.endsAt - clockOf(call.settings)))),
  );
  keepAlive(
    ended.then(() => {
      grant.endsAt = 0;
      const canWait = grant.units - grant.uses.total <= FEW_SHARE * pool.free && pool.grants.at(-1) !== grant;
      return pool.grants.includes(grant) && !canWait ? exchangeInBackground({ call, pools }) : undefined;
    }),
  );
}

/** An exchange on its way. */
interface Flight extends Exchange {
  askedAt: number;
  operations: Operation[];
  /** The pools that sent a report. */
  reporters: Pool[];
  /** The pools whose questions end the operations, after the caller's own. */
  askers: Pool[];
  /** Each pool's count of warnings at the time. */
  warnings: Map<Pool, number>;
}

function prepare(exchange: Exchange): Flight {
  const { call, pools, pool, own, wanted = 0 } = exchange;
  const askedAt = clockOf(call.settings);
  const operations = repayments(exchange, askedAt);
  const reporters: Pool[] = [];
  for (const each of pools) {
    const report = each.slack.startReport(askedAt, rulesNow(call.settings, each.limits.set));
    if (!report) continue;
    operations.push(report);
    reporters.push(each);
  }
  if (own) operations.push(own);
  // No new slack is given without a look at the gate that has the report in it.
  const askers = pools.filter((each) => reporters.includes(each) || (each === pool && wanted > 0));
  for (const asker of askers) operations.push(question(exchange, asker, asker === pool ? wanted : 0));
  const warnings = new Map(pools.map((each) => [each, each.slack.warnings]));
  return { ...exchange, askedAt, operations, reporters, askers, warnings };
}

function learn(flight: Flight, pool: Pool, result: Result): void {
  const { call, pools, askedAt } = flight;
  const slack = call.settings.local?.slack ?? 0;
  if (result.outcome === "reassigned") learnTerms(call, result.terms);
  if (result.outcome === "reassigned" || result.openAt > result.now) suspend(pools, 0);
  pool.learn(result);
  pool.askedAt = askedAt;
  if (slack > 0) {
    const hasRoom = result.outcome === "ok" && pool.free - pool.costInFlight >= slack;
    pool.slack.learn(result, hasRoom, clockOf(call.settings), flight.warnings.get(pool) ?? 0);
  }
  if (result.granted) {
    const grant = new Grant(result, askedAt);
    pool.grants.push(grant);
    repayAtEnd(flight, pool, grant);
  }
}

async function askStore({ call, pool, own, operations }: Flight): Promise<Result[]> {
  const { store, name, timeoutMs } = call.settings;
  const cost = own?.kind === "take" ? call.cost : 0;
  if (pool) pool.costInFlight += cost;
  try {
    return checked(await callStore(store, { name, key: call.key }, operations, timeoutMs, !own));
  } finally {
    if (pool) pool.costInFlight -= cost;
  }
}

async function fly(flight: Flight): Promise<Result | undefined> {
  const { pool, own, reporters, askers } = flight;
  let results: Result[] = [];
  try {
    results = await askStore(flight);
    const ownResult = own && (results.at(-askers.length - 1) as Result);
    if (pool && ownResult) learn(flight, pool, ownResult);
    for (const [index, asker] of askers.entries()) learn(flight, asker, results.at(index - askers.length) as Result);
    return ownResult;
  } finally {
    const wasHeard = results.length > 0 && results[0]?.outcome !== "overloaded";
    for (const reporter of reporters) reporter.slack.endReport(wasHeard);
    if (pool && flight.wanted && !results.some(({ granted }) => granted)) {
      pool.restsUntil = flight.askedAt + Math.min(REST_MS, pool.grantLife);
    }
  }
}

/** Sends an exchange, and gives the result of the caller's own operation. */
export function runExchange(exchange: Exchange): Promise<Result | undefined> {
  const flight = prepare(exchange);
  const { call, pool, askedAt, wanted = 0 } = flight;
  if (flight.operations.length === 0) return Promise.resolve(undefined);
  const answer = fly(flight);
  for (const asker of flight.askers) {
    const end = (error?: unknown): unknown => {
      if (asker.refill?.done === done) asker.refill = undefined;
      return error;
    };
    const done: Promise<unknown> = answer.then(() => end(), end);
    const unclaimed = (asker === pool ? wanted : 0) + (call.settings.local?.slack ?? 0);
    asker.refill = { done, unclaimed, deadline: askedAt + call.settings.timeoutMs };
    keepAlive(done);
  }
  return answer;
}

export function exchangeInBackground(exchange: Exchange): Promise<unknown> {
  const done = runExchange(exchange).catch((error) => notify(exchange.call.settings.onError, error));
  keepAlive(done);
  return done;
}
