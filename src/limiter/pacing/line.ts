import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { keepAlive } from "../../stores/network/background.ts";
import { isOutage } from "../../stores/store.ts";
import { type Call, chargedDecision } from "../call.ts";
import { storeOf, undoing } from "../corrections.ts";
import { decide } from "../decide.ts";
import type { Decision, Receipt } from "../decision.ts";
import type { GatePart } from "../instance.ts";
import { decideWithoutStore, throwsOutages } from "../outage.ts";
import { TRY } from "../question.ts";
import { type Answer, send, sendTo } from "../send.ts";
import { notify } from "../timing.ts";
import { Asker, NEAR_MS, SHORT_MS } from "./asker.ts";
import { Clock } from "./clock.ts";
import { forecast, leastWait } from "./forecast.ts";
import { isAhead, type Offer, type Waiter } from "./waiter.ts";

// Each waiter runs the same loop in its own request, since on Workers nothing else is sure to live as long as it does.

const NEVER = Number.POSITIVE_INFINITY;
/** How long a waiter whose turn has come lets those before it go first. */
const COURTESY_MS = 10;
/** How late a timer may fire before its turn is given up, since it would crowd the next ones. */
const LATE_MS = 40;
const OUTAGE_PATIENCE_MS = 10_000;
/** On these runtimes a request can vanish with its timers, and one that has no timer is taken to hang. */
const REQUESTS_VANISH = "WebSocketPair" in globalThis || "EdgeRuntime" in globalThis;
/** There, this many at the front look each second for those who have vanished, and the rest seldom. */
const WATCHERS = 10;
const SELDOM_SECONDS = 30;

/** A call that leaves less of the gate free goes first, and otherwise the one that came first. */
function inOrder(waiter: Waiter, other: Waiter): number {
  return waiter.call.keep - other.call.keep || waiter.ticket - other.ticket;
}

/** A turn that cannot be cancelled is only lost. */
function cancel({ call, decision }: Offer): Promise<unknown> {
  const receipt = decision.receipt as Receipt;
  return sendTo(call, storeOf(receipt), undoing(call.settings, receipt)).catch(() => {});
}

/** The calls that wait for one gate in this instance. */
export class Line implements GatePart {
  readonly #clock = new Clock();
  readonly #asker = new Asker();
  /** Those with a turn, and those without, both in order. The first without is the leader, and asks for all. */
  readonly #booked: Waiter[] = [];
  readonly #queue: Waiter[] = [];
  /** Turns that have yet to be cancelled in the store. */
  readonly #unused: Offer[] = [];
  /** The last turn, if that lies ahead, or the leader's refusal; and when the leader asks next. */
  #holdup: Offer | undefined;
  #askAt = 0;
  #owesForecast = false;
  #lastTicket = 0;
  #rankAt = 0;
  /** While a store call is under way: when it has surely ended, whom it is for, and what has happened meanwhile. */
  #busyUntil = 0;
  #batch: Waiter[] = [];
  #hasNews = false;
  #hasRecalled = false;
  /** Since when the store has been failing: never once it has answered, and unknown before or behind a second store. */
  #failingSince: number | undefined;

  isIdle(): boolean {
    return this.#booked.length + this.#queue.length === 0;
  }

  /** Asks again after this instance has changed the gate, and recalls the turns that may now be wrong. */
  hear({ kind, id }: Operation): void {
    const isManaging = ["block", "unblock", "reset", "assign", "overload"].includes(kind);
    // A correction without an id is the line's own, of a turn that it has cancelled.
    if (!isManaging && !(id && (kind === "adjust" || kind === "release"))) return;
    const beyond = this.#clock.now() + (isManaging ? 0 : SHORT_MS);
    if (isManaging || (kind === "adjust" && !this.#asker.isSettling)) {
      const isWrong = ({ turn, isOvertaken }: Waiter): boolean =>
        (turn as Offer).at > beyond && (isManaging || !isOvertaken);
      this.#recall(this.#booked.findIndex(isWrong));
    }
    this.#asker.hear(kind);
    this.#forgetRefusal();
    this.#rouseFront();
  }

  /** Holds a call until it has had its turn, or is refused. */
  async wait(call: Call, maxWait: number, options: Waiter["options"]): Promise<Decision> {
    const { signal, onWait } = options;
    const start = this.#clock.now();
    const deadline = start + maxWait;
    const waiter: Waiter = { call, options, ticket: ++this.#lastTicket, start, deadline, wakesAt: start, misses: 0 };
    const wake = (): void => waiter.wake?.();
    signal?.addEventListener("abort", wake);
    this.#enter(waiter);
    this.#owesForecast ||= maxWait < NEVER || onWait !== undefined;
    // Calls that come together get their forecasts in one pass.
    if (this.#holdup) await Promise.resolve();
    this.#forecastAll();
    try {
      while (!signal?.aborted) {
        const next = waiter.refusal ?? this.#step(waiter);
        const decision = next instanceof Promise ? await next : next;
        if (decision) return decision;
      }
      if (waiter.turn) await this.#recall(this.#booked.indexOf(waiter));
      throw signal.reason;
    } finally {
      signal?.removeEventListener("abort", wake);
      this.#leave(waiter);
    }
  }

  /** Does the one thing that the waiter has to do now. It gives a decision when the wait is over. */
  #step(waiter: Waiter): Decision | Promise<Decision | undefined> | Promise<void> {
    const now = this.#clock.now();
    waiter.wakesAt = now;
    if (REQUESTS_VANISH) this.#callRoll(waiter, now);
    const { turn } = waiter;
    waiter.wakesAt = Math.max(now, this.#wakeTime(waiter));
    if (waiter.wakesAt > now) return this.#clock.nap(waiter);
    if (turn)
      return isAhead(turn) && now > turn.at + LATE_MS ? this.#recall(this.#booked.indexOf(waiter)) : turn.decision;
    if (this.#queue[0] === waiter && now >= Math.max(this.#askAt, this.#busyUntil)) {
      const asking = this.#ask(waiter, now);
      this.#occupy(waiter.call, asking);
      return asking;
    }
    // At its deadline a waiter is refused if the line is known to be held up. If not, the store decides.
    const refusal = this.#forecastFor(waiter, 0);
    this.#leave(waiter);
    return refusal ?? decide(waiter.call, TRY);
  }

  /** When the waiter next has something to do. */
  #wakeTime(waiter: Waiter): number {
    const { turn } = waiter;
    const now = this.#clock.now();
    let at = Math.max(waiter.deadline, this.#batch.includes(waiter) ? this.#busyUntil : 0);
    if (this.#queue[0] === waiter) at = Math.min(at, Math.max(this.#askAt, this.#busyUntil));
    if (turn) at = turn.at + (this.#booked[0] === waiter || now < turn.at ? 0 : COURTESY_MS);
    if (!REQUESTS_VANISH) return at;
    const seconds = turn || this.#queue.slice(0, WATCHERS).includes(waiter) ? 1 : SELDOM_SECONDS;
    return Math.min(at, 1000 * (Math.floor(now / 1000) + seconds));
  }

  /** Wakes a waiter that would otherwise sleep too long. */
  #rouse(waiter: Waiter | undefined): void {
    if (!waiter || this.#wakeTime(waiter) >= waiter.wakesAt) return;
    waiter.wakesAt = Math.min(waiter.wakesAt, this.#clock.now());
    waiter.wake?.();
  }

  #rouseFront(): void {
    for (const waiter of [this.#booked[0], this.#queue[0], this.#queue[WATCHERS - 1]]) this.#rouse(waiter);
  }

  /** If one at the front has overslept, its request may have vanished. Then all must enter again, as the living do. */
  #callRoll(waiter: Waiter, now: number): void {
    const hasOverslept = (other: Waiter | undefined): boolean => other !== undefined && other.wakesAt < now - SHORT_MS;
    if (now >= this.#busyUntil && [this.#booked[0], this.#queue[0]].some(hasOverslept)) {
      this.#busyUntil = now + COURTESY_MS;
      this.#recall(0);
      for (const other of this.#queue.splice(0)) {
        other.isInLine = false;
        other.wake?.();
      }
    }
    if (!waiter.isInLine) this.#enter(waiter);
  }

  #enter(waiter: Waiter): void {
    let place = this.#queue.length;
    while (place > 0 && inOrder(waiter, this.#queue[place - 1] as Waiter) < 0) place--;
    if (place === 0) this.#forgetRefusal();
    this.#queue.splice(place, 0, waiter);
    waiter.isInLine = true;
  }

  #leave(waiter: Waiter): void {
    if (!waiter.isInLine) return;
    waiter.isInLine = false;
    if (this.#queue[0] === waiter) this.#forgetRefusal();
    const waiters = waiter.turn ? this.#booked : this.#queue;
    waiters.splice(waiters.indexOf(waiter), 1);
    this.#rouseFront();
  }

  /** What held up another leader, or before the gate changed, may not hold up this one. */
  #forgetRefusal(): void {
    this.#hasNews = true;
    if (!isAhead(this.#holdup)) this.#askAfresh();
  }

  #askAfresh(): void {
    this.#holdup = undefined;
    this.#askAt = 0;
  }

  #refuse(waiter: Waiter, refusal: Decision): void {
    waiter.refusal = refusal;
    this.#leave(waiter);
    waiter.wake?.();
  }

  /** Cancels the turn at an index and all behind it, so that their waiters keep their order when they ask again. */
  async #recall(from: number): Promise<void> {
    this.#hasRecalled = true;
    const call = this.#booked[from]?.call;
    if (!call) return;
    this.#askAfresh();
    for (const waiter of this.#booked.splice(from)) {
      this.#unused.push(waiter.turn as Offer);
      waiter.turn = undefined;
      this.#enter(waiter);
    }
    if (this.#clock.now() >= this.#busyUntil) await this.#occupy(call);
  }

  /** Keeps others from calling the store for the line until `asking` has ended and what is unused has been cancelled. */
  #occupy({ settings }: Call, asking?: Promise<unknown>): Promise<void> {
    // The second store may be asked after the first.
    this.#busyUntil = this.#clock.now() + 2 * settings.timeoutMs + SHORT_MS;
    const finish = async (): Promise<void> => {
      while (this.#unused.length > 0) await Promise.all(this.#unused.splice(0).reverse().map(cancel));
      this.#busyUntil = 0;
      this.#rouseFront();
    };
    const work = asking?.then(finish, finish) ?? finish();
    // Others depend on it, even if this request's client leaves.
    keepAlive(work);
    return work;
  }

  /** Asks for turns for the leader and some of those behind it. It gives a decision if the leader gives up on the store. */
  async #ask(leader: Waiter, askedAt: number): Promise<Decision | undefined> {
    const batch = this.#asker.batchOf(this.#queue);
    const operations = (): Operation[] => {
      this.#batch = batch;
      this.#hasNews = this.#hasRecalled = false;
      return this.#asker.takesFor(batch, this.#booked.at(-1)?.turn, askedAt);
    };
    try {
      this.#takeIn(batch, await send(leader.call, { store: "either", operations }), askedAt);
    } catch (error) {
      this.#holdup = undefined;
      this.#askAt = this.#clock.now() + SHORT_MS;
      if (!(isOutage(error) && this.#sitsOutOutage(leader))) return decideWithoutStore(leader.call, error);
    } finally {
      this.#batch = [];
      leader.wakesAt = this.#clock.now();
      for (const waiter of batch) this.#rouse(waiter);
    }
  }

  #takeIn(batch: Waiter[], { results, degraded }: Answer, askedAt: number): void {
    const heardAt = this.#clock.now();
    const hasNews = this.#hasNews;
    let last: Offer | undefined;
    let done = 0;
    this.#failingSince = degraded ? undefined : NEVER;
    this.#askAfresh();
    for (const [index, waiter] of batch.entries()) {
      const { call, deadline } = waiter;
      const result = results[index] as Result;
      const decision = chargedDecision(call, result, degraded);
      const waitMs = leastWait(decision) + Math.max(0, decision.delayMs - this.#clock.stoodStill(result.now));
      const offer = { call, decision, result, heardAt, at: heardAt + waitMs };
      const isNext = this.#queue.find((other) => other.call.keep >= call.keep) === waiter;
      if (!decision.allowed) {
        if (waitMs === NEVER || askedAt + Math.max(1, waitMs) > deadline) this.#refuse(waiter, decision);
        else if (index === 0 && !hasNews) {
          this.#holdup = offer;
          this.#askAt = this.#asker.askAfterRefusal(waiter, offer);
        }
      } else if (isNext && !(waitMs > 0 && this.#hasRecalled)) {
        decision.delayMs = askedAt + waitMs - waiter.start;
        this.#booked.push(...this.#queue.splice(this.#queue.indexOf(waiter), 1));
        waiter.turn = last = offer;
        this.#holdup = waitMs > 0 ? offer : undefined;
        // Its asking has faded, and a backlog that is being served must not pass for a quiet client.
        if (decision.delayMs > NEAR_MS) call.rank?.(false);
      } else this.#unused.push(offer);
      if (this.#holdup === offer) this.#tell(waiter, 0);
      // A long wait may make nonsense of what those behind were told.
      this.#owesForecast ||= waitMs > NEAR_MS;
      if (waiter.turn || waiter.refusal) done++;
    }
    this.#asker.learn(results, done, last, heardAt - askedAt);
    if (last) this.#askAt = this.#asker.askAfterTurn(last, hasNews || this.#owesForecast);
    if (heardAt >= this.#rankAt) this.#rank(heardAt);
    this.#forecastAll();
  }

  /** Under fair shares a call's place follows what its client has asked lately, or one burst would be last for ever. */
  #rank(now: number): void {
    const [leader] = this.#queue;
    // A millisecond for each waiter keeps the work in proportion.
    this.#rankAt = now + SHORT_MS + this.#queue.length;
    for (const { call } of this.#queue) call.rank?.(true);
    if (this.#queue.sort(inOrder)[0] !== leader) this.#forgetRefusal();
  }

  /** A blip must neither fail a long backlog nor let it all out at once. A call that would throw has nothing to lose. */
  #sitsOutOutage({ call: { settings }, options, deadline }: Waiter): boolean {
    const now = this.#clock.now();
    const throws = throwsOutages(settings) || settings.secondStore;
    if (!throws && this.#failingSince === undefined) return false;
    this.#failingSince = Math.min(now, this.#failingSince ?? now);
    return now < Math.min(deadline, throws && options.maxWaitMs ? NEVER : this.#failingSince + OUTAGE_PATIENCE_MS);
  }

  #forecastFor({ call }: Waiter, behind: number): Decision | undefined {
    const other = this.#holdup?.call;
    if (other?.limits.set !== call.limits.set || other.settings.secondStore !== call.settings.secondStore) return;
    return forecast(this.#holdup as Offer, this.#asker.isSettling ? 0 : behind, this.#clock.now());
  }

  #forecastAll(): void {
    const holdup = this.#holdup;
    if (!holdup || !this.#owesForecast) return;
    this.#owesForecast = false;
    let behind = 0;
    for (const waiter of this.#queue.filter(({ call }) => call !== holdup.call)) {
      if (this.#isNews(waiter, holdup.at)) this.#tell(waiter, behind + waiter.call.cost);
      if (!waiter.refusal) behind += waiter.call.cost;
    }
  }

  /** A waiter hears of its turn once, and again if that moves much further off. */
  #isNews({ expectedAt }: Waiter, turnAt: number): boolean {
    return !expectedAt || turnAt > Math.max(expectedAt, this.#clock.now()) + NEAR_MS;
  }

  /** Refuses a waiter whose turn is sure to come too late, and tells any other of its wait. */
  #tell(waiter: Waiter, behind: number): void {
    const { deadline, options } = waiter;
    const refusal = (deadline < NEVER || options.onWait) && this.#forecastFor(waiter, behind);
    if (!refusal) return;
    const now = this.#clock.now();
    const waitMs = refusal.retryAfterMs as number;
    if (behind > 0 && now + leastWait(refusal) > deadline) this.#refuse(waiter, refusal);
    else if (this.#isNews(waiter, now + waitMs)) {
      waiter.expectedAt = now + waitMs;
      notify(options.onWait, { waitMs, rule: refusal.reason === "blocked" ? undefined : refusal.rule });
    }
  }
}
