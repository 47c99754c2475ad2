// Takes a log's requests through the gateway's own screen, matching and enforcement, on a store in memory.
import { setImmediate as settled } from "node:timers/promises";
import { getHeapStatistics } from "node:v8";
import type { Config } from "../../gateway/config/index.ts";
import type { LivePolicy } from "../../gateway/runtime.ts";
import { checksOf } from "../../gateway/traffic.ts";
import { Client } from "../../http/address.ts";
import { UnclearBody } from "../../http/body-fields.ts";
import type { Check, Exchange } from "../../http/enforce/check.ts";
import { enforce, type Layer } from "../../http/enforce/index.ts";
import { Together } from "../../http/enforce/together.ts";
import { Incoming } from "../../http/incoming.ts";
import { isOverload } from "../../http/overload.ts";
import type { Decision } from "../../limiter/decision.ts";
import { type MemoryStore, memoryStore } from "../../stores/memory/store.ts";
import type { Entry } from "../logs/entry.ts";
import { type LogClock, onLogClock } from "./clock.ts";
import { withQuickDigests } from "./digest.ts";
import { requestOf, responseOf } from "./request.ts";
import { subjectOf, Trial } from "./trial.ts";

/** What V8 keeps of its heap for new objects, at most. */
const YOUNG_BYTES = 200e6;
const PROGRESS_EVERY = 10_000;
/** Longer than any request may be held back. */
const AFTERMATH_MS = 120_000;

/** How many gates fill a fifth of the heap. There are two stores, and the clients need room too. */
function gatesThatFit({ policies }: Config): number {
  const bytes = Math.max(100e6, getHeapStatistics().heap_size_limit - YOUNG_BYTES) / 5;
  const rules = Math.max(1, ...policies.map(({ settings }) => settings.rules.rules.length));
  return Math.min(8_000_000, Math.floor(bytes / (200 + 300 * rules)));
}

/** The origin answers as the log says that it did. */
function exchangeOf(request: Request, entry: Entry, hear: Exchange["decided"]): Exchange {
  const standing: [Check, Decision][] = [];
  return {
    args: [request],
    request,
    info: undefined,
    scope: request,
    waitUntil: undefined,
    decided(decision, check) {
      standing.push([check, decision]);
      hear(decision, check);
    },
    async next() {
      const response = responseOf(entry);
      if (isOverload(response))
        for (const [{ limiter, key }, decision] of standing) await limiter.overloaded(key, { decision });
      return response;
    },
  };
}

export class Rehearsal {
  /** In the configuration's order. */
  readonly trials: Map<string, Trial>;
  /** How many requests each client made. */
  readonly clients = new Map<string, number>();
  requests = 0;
  exempt = 0;
  denied = 0;
  first: number | undefined;
  last: number | undefined;
  /** Whether a store has had to forget gates that were still in use. */
  wasFull = false;
  #config: Config;
  #policies: LivePolicy[];
  #maxKeys: number;
  /** One for the policies, and one for the other limits. */
  #stores: [MemoryStore, MemoryStore];
  #layer: Layer = { forms: [], withheld: [], together: new Together() };
  /** Whether a request may be held back while later ones arrive. */
  #holdsBack: boolean;
  #held = new Set<Promise<unknown>>();

  constructor(config: Config) {
    const maxKeys = gatesThatFit(config);
    this.#config = config;
    this.#maxKeys = maxKeys;
    this.#stores = [memoryStore({ maxKeys }), memoryStore({ maxKeys })];
    this.trials = new Map(config.policies.map((policy) => [policy.name, new Trial(policy, ...this.#stores)]));
    this.#policies = [...this.trials.values()].map(({ policy }) => policy);
    this.#policies.sort((a, b) => Number(a.key.shared) - Number(b.key.shared));
    this.#holdsBack = this.#policies.some(({ charging }) => charging.maxWaitMs > 0);
  }

  /** `entries` are in order of time. */
  run(entries: Iterable<Entry>, onProgress: (requests: number) => void): Promise<void> {
    return withQuickDigests(() => onLogClock((clock) => this.#run(entries, clock, onProgress)));
  }

  async #run(entries: Iterable<Entry>, clock: LogClock, onProgress: (requests: number) => void): Promise<void> {
    for (const entry of entries) {
      if (clock.isDue(entry.time)) await clock.fireUntil(entry.time);
      clock.now = entry.time;
      this.first ??= entry.time;
      this.last = entry.time;
      await this.#serve(entry);
      if (++this.requests % PROGRESS_EVERY === 0) onProgress(this.requests);
      if (this.requests % this.#maxKeys === 0) this.#noteIfFull();
    }
    this.#noteIfFull();
    await clock.fireUntil(clock.now + AFTERMATH_MS);
    await Promise.all(this.#held);
  }

  #noteIfFull(): void {
    this.wasFull ||= this.#stores.some(({ size }) => size >= this.#maxKeys);
  }

  async #serve(entry: Entry): Promise<void> {
    const request = requestOf(entry);
    const incoming = new Incoming(request, new Client(request, undefined, this.#config.addressing));
    const clientKey = incoming.client.key;
    const visit = { entry, clientKey, client: entry.name ?? clientKey };
    this.clients.set(visit.client, (this.clients.get(visit.client) ?? 0) + 1);
    const sorted = this.#config.screen(incoming);
    if (sorted !== "limited") {
      this[sorted === "exempt" ? "exempt" : "denied"]++;
      return;
    }
    const checks = await checksOf(this.#policies, incoming).catch((error) => {
      if (!(error instanceof UnclearBody)) throw error;
      this.denied++;
      return [];
    });
    if (checks.length === 0) return;
    const send = (asked: Check[], hear: Exchange["decided"]): Promise<unknown> =>
      this.#letRun(enforce(exchangeOf(request, entry, hear), this.#layer, asked as [Check, ...Check[]]));
    for (const check of checks) {
      const trial = this.#trialOf(check);
      trial.matched++;
      await trial.others.try(check, subjectOf(check, visit), (other, hear) => send([other], hear));
    }
    await send(checks, (decision, check) => this.#trialOf(check).count(decision, check, visit));
  }

  /** Resolves when a request has been answered, or is waiting for the clock. */
  #letRun(answer: Promise<unknown>): Promise<unknown> {
    if (!this.#holdsBack) return answer;
    this.#held.add(answer);
    return Promise.race([answer.then(() => this.#held.delete(answer)), settled()]);
  }

  #trialOf({ name }: Check): Trial {
    return this.trials.get(name) as Trial;
  }
}
