import { entryText, readEntries } from "../../core/check-in/entries.ts";
import { GROUP_WIDTH } from "../../core/check-in/notices.ts";
import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { spanOf } from "../../rules/bounds.ts";
import { keepAlive } from "../../stores/network/background.ts";
import { withinTime } from "../../stores/network/call-store.ts";
import type { Settings } from "../options.ts";
import { send } from "../send.ts";
import { checkInGate, checkInName } from "./notices.ts";
import type { Pool } from "./pool.ts";

// Slack that nobody hears of dies with its instance, and a new instance knows of no block. So an instance checks in: it
// says which keys have used most, and learns which are watched. Those get no slack.

const GAP_MS = 10_000;
/** For a store that knows no check-ins. */
const OLD_STORE_GAP_MS = 60_000;
/** An answer that is older vouches for one more call of each key, while the next is on its way. */
const FRESH_MS = 15_000;
/** The share of a call's timeout that it may spend waiting for an answer. */
const PATIENCE = 0.2;
/** A key is watched from this share of its limit. */
const WATCHED_SHARE = 0.25;
/** A shorter rule is tallied over this time, or one check-in's uses would fill it. */
const LEAST_SPAN_MS = 60_000;
/** The most uses, and the most notices, in one check-in. */
const MAX_ENTRIES = 200;
/** A use that stands for others which were left out fills at most this share, so that chance alone watches no key. */
const MAX_SAMPLE_SHARE = 0.25;

/** What a key has used of one rule. At a `share` of 1 it is watched. */
interface Use {
  id: string;
  span: number;
  share: number;
  /** The larger, the likelier it is to be told. */
  luck: number;
}

/** If there are too many uses, a sample stands for all. So even a key that is spread thin adds up at the gate. */
function usesText(uses: Use[]): string {
  uses.sort((a, b) => b.luck - a.luck);
  const least = Math.min(uses[MAX_ENTRIES]?.luck ?? 0, MAX_SAMPLE_SHARE);
  const told = uses.slice(0, MAX_ENTRIES);
  return told.map(({ id, span, share }) => entryText(id + span, Math.ceil(span * Math.max(share, least)))).join("");
}

export class CheckIn {
  /** The clients that a gateway denies, and until when. Each answer brings a new map. */
  denials = new Map<string, number>();
  /** Whether all keys count as watched, because the gate has not been able to say which are. */
  isBlind = true;
  hasAnswer = false;
  /** By key id, or by its start: until when. */
  #watched = new Map<string, number>();
  /** What has been asked of each pool since the last check-in. */
  #asked = new Map<Pool, number>();
  #sentAt = Number.NEGATIVE_INFINITY;
  #gapMs = GAP_MS;
  /** When the last check-in that has ended was sent. */
  #knownAt: number | undefined;
  #underWay: Promise<unknown> | undefined;
  /** The keys that have had their call on an old answer. */
  #vouchedFor = new Set<string>();

  count(pool: Pool, cost: number): void {
    this.#asked.set(pool, (this.#asked.get(pool) ?? 0) + cost);
  }

  watchedUntil(id: string): number {
    const watched = this.#watched;
    return watched.size === 0 ? 0 : Math.max(watched.get(id) ?? 0, watched.get(id.slice(0, GROUP_WIDTH)) ?? 0);
  }

  /** Checks in if that is due. Gives a promise if this call has to wait for the answer. */
  attend(settings: Settings, key: string, now: number): Promise<unknown> | undefined {
    if (now < this.#sentAt || now >= this.#sentAt + this.#gapMs) this.#underWay = keepAlive(this.#send(settings, now));
    if (this.#knownAt === this.#sentAt) return undefined;
    const patience = this.#sentAt + PATIENCE * settings.timeoutMs - now;
    if (this.#knownAt !== undefined) {
      if (now < this.#knownAt + FRESH_MS || this.#gapMs > GAP_MS) return undefined;
      if (!this.#vouchedFor.has(key)) return void this.#vouchedFor.add(key);
    }
    return patience > 0 ? withinTime(this.#underWay as Promise<unknown>, patience).catch(() => {}) : undefined;
  }

  async #send(settings: Settings, now: number): Promise<void> {
    this.#sentAt = now;
    this.#vouchedFor.clear();
    // The calls of this very turn are told of too, and one that needs the store tries it first after an outage.
    await undefined;
    const operations = [this.#operation(now)];
    const ended = ([result]: Result[]): void => this.#takeIn(result, now);
    try {
      await send(checkInGate(settings), {
        store: "first",
        operations: () => operations,
        ended,
        inBackground: this.hasAnswer,
      });
    } catch {
      // The last answer stands.
    }
  }

  #operation(now: number): Operation {
    const uses: Use[] = [];
    const notices: string[] = [];
    for (const [{ id, limits, tightUntil }, units] of this.#asked) {
      const watchedFor = Math.max(0, this.watchedUntil(id) - now);
      // What the key's own gate has said, of a block or of its limit, is news to new instances.
      const tightFor = Math.floor(tightUntil - now);
      if (tightFor > 2 * watchedFor + GAP_MS) notices.push(entryText(`w${id}`, tightFor));
      for (const rule of limits.set.rules) {
        const span = Math.ceil(Math.max(LEAST_SPAN_MS, spanOf(rule)));
        const share = Math.min(1, (units * rule.window) / (WATCHED_SHARE * rule.limit * span));
        if (span > 2 * watchedFor) uses.push({ id, span, share, luck: share / Math.random() });
      }
    }
    this.#asked.clear();
    return { kind: "check-in", rules: [], uses: usesText(uses), notices: notices.slice(0, MAX_ENTRIES).join("") };
  }

  #takeIn(result: Result | undefined, sentAt: number): void {
    if (sentAt !== this.#sentAt) return;
    this.#knownAt = sentAt;
    this.isBlind = result ? result.outcome === "overloaded" : !this.hasAnswer;
    if (result && !this.isBlind) this.learn(result, sentAt);
  }

  /** Takes in the notices of an answer that was asked for at `sentAt`. */
  learn(result: Result, sentAt: number): void {
    this.hasAnswer = true;
    this.#gapMs = result.notices === undefined ? OLD_STORE_GAP_MS : GAP_MS;
    this.#watched = new Map();
    this.denials = new Map();
    for (const { name, time } of readEntries(result.notices ?? "")) {
      const ends = name.startsWith("d") ? this.denials : this.#watched;
      const subject = name.slice(1);
      ends.set(subject, Math.max(ends.get(subject) ?? 0, sentAt + time - result.now));
    }
  }
}

export function checkInOf(settings: Settings): CheckIn {
  const { checkIns } = settings.instance;
  const name = checkInName(settings);
  return (checkIns.get(name) ?? checkIns.set(name, new CheckIn())) as CheckIn;
}
