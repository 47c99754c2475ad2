import { DurableObject } from "cloudflare:workers";
import { applyStored } from "../../format/apply.ts";
import { loadGate } from "../../format/load.ts";
import type { Change } from "../../format/save.ts";
import type { StoredGate } from "../../format/stored-gate.ts";
import { HEAD } from "../apply-here.ts";
import { type CallMessage, MESSAGE_VERSION, type ReplyMessage, unpackCall } from "../network/message.ts";
import { applyRows, type Row, type RowStep } from "./rows.ts";

/** The shortest time between alarms, unless the gate's windows are shorter still. */
const ALARM_GAP_MS = 60_000;
/** An assignment may last for good, and an alarm cannot be set that far ahead. */
const LONGEST_ALARM_MS = 365 * 86_400_000;

function lastExpiry({ sections }: StoredGate): number {
  return sections.reduce((last, { state }) => Math.max(last, state.expires), 0);
}

function longestWindow({ rules }: CallMessage): number {
  let longest = 0;
  for (const list of rules) for (const { window } of list) longest = Math.max(longest, window);
  return longest;
}

/**
 * The Durable Object that owns one gate. Export it from your Worker and declare it under `new_sqlite_classes`.
 *
 * @example
 * export { GateObject } from "edgegate/cloudflare";
 */
export class GateObject extends DurableObject<unknown> {
  /** The head as stored; `null` until it has been read. */
  #head: string | undefined | null = null;
  /** The shortest time to the next alarm, from the rules of the last write. */
  #gap = 0;

  /** The store's entry point, and not for direct use. From a `CallMessage` to a `ReplyMessage`, both as JSON. */
  async applyCall(text: string): Promise<string> {
    const call: CallMessage = JSON.parse(text);
    const reply: ReplyMessage = { version: MESSAGE_VERSION };
    if (call.version <= MESSAGE_VERSION) {
      const gate = loadGate(this.#readHead(), (name) => this.#read(name), Date.now());
      const oldExpiry = lastExpiry(gate);
      const { results, change } = applyStored(gate, unpackCall(call));
      reply.results = results;
      // The runtime holds the reply back until the write is durable.
      if (change && (change.expires === 0 || change.cleared) && this.#head !== undefined) await this.#wipe();
      if (change?.expires) this.#write(change, gate.now, oldExpiry, call);
    }
    return JSON.stringify(reply);
  }

  /** For the gateway's activity and lists, which live in objects of their own. Not for direct use. */
  applyRows(step: RowStep): Promise<Row[] | null> {
    return applyRows(this.ctx.storage, step);
  }

  /** Deletes a gate that has recovered. Alarms come late or twice, so no decision depends on this. */
  override async alarm(): Promise<void> {
    const gate = loadGate(this.#readHead(), () => undefined, Date.now());
    if (gate.health !== "ok") return;
    const expires = lastExpiry(gate);
    if (expires > gate.now) await this.ctx.storage.setAlarm(this.#alarmTime(expires, gate.now));
    else await this.#wipe();
  }

  #alarmTime(expires: number, now: number): number {
    return Math.min(Math.max(expires, now + this.#gap), now + LONGEST_ALARM_MS);
  }

  #read(name: string): string | undefined {
    const value = this.ctx.storage.kv.get(name);
    return value === undefined || typeof value === "string" ? value : "";
  }

  #readHead(): string | undefined {
    if (this.#head === null) this.#head = this.#read(HEAD);
    return this.#head;
  }

  #write(change: Change, now: number, oldExpiry: number, call: CallMessage): void {
    const { kv } = this.ctx.storage;
    for (const name of change.drops) kv.delete(name);
    for (let i = 0; i < change.writes.length; i += 2) kv.put(change.writes[i] as string, change.writes[i + 1]);
    if (change.head !== this.#head) kv.put(HEAD, change.head);
    const isNew = this.#head === undefined;
    this.#head = change.head;
    this.#gap = Math.min(ALARM_GAP_MS, longestWindow(call));
    const due = this.#alarmTime(change.expires, now);
    // Each setAlarm is a billed row, so an early alarm re-arms itself instead. Only one that is now far too late moves.
    if (isNew || due + ALARM_GAP_MS < this.#alarmTime(oldExpiry, now)) void this.ctx.storage.setAlarm(due);
  }

  async #wipe(): Promise<void> {
    this.#head = undefined;
    // An empty database is billed until deleteAll.
    await Promise.all([this.ctx.storage.deleteAlarm(), this.ctx.storage.deleteAll()]);
  }
}
