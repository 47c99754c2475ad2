import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { SCRIPT, SCRIPT_SHA } from "../../generated/redis-script.ts";
import { timedOut } from "../network/failures.ts";
import { type Connection, failureOf } from "./client.ts";
import { readReply, writeArguments } from "./wire.ts";

// Runs the script through a client that may send a command late, or twice. script/once.lua.ts is the other end.

/** How long the record of a command outlives its callers' wait. */
const RECORD_MARGIN_MS = 1000;
/** Complaints that come before a script's first write, and that some of its gates would not meet alone. */
const OF_SOME_GATES = /CROSSSLOT|OOM |READONLY /;

export interface RedisGate {
  key: string;
  /** Whether its key was last a hash. A wrong guess costs one command. */
  paged: boolean;
  /** The keys for records that no command is using. */
  freeRecords: string[];
}

export interface GateCall {
  gate: RedisGate;
  operations: Operation[];
  timeoutMs: number;
  /** By `performance.now()`, which nobody can set. */
  deadline: number;
  answer(results: Result[]): void;
  fail(error: unknown): void;
}

export class Commands {
  /** Whether the server has refused keys that lie apart, as a Cluster does. */
  isSharded = false;
  #connection: Connection;
  #id: string | undefined;
  #sent = 0;
  #loads = 0;
  /** Redis's clock less this process's, and never too much. Until it is known, Redis takes every command to be late. */
  #clockLead: number | undefined;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Applies calls in one command, and answers or fails each. */
  async send(given: GateCall[]): Promise<void> {
    const now = performance.now();
    const calls = given.filter((call) => now < call.deadline || call.fail(timedOut(call.timeoutMs)));
    if (calls.length === 0) return;
    try {
      const replies = await this.#ask(calls, now);
      // Either a caller has given up, or the guess at Redis's clock was wrong, and has now been mended.
      if (replies.length === 0) return await this.send(calls);
      for (const [index, { gate, operations, answer }] of calls.entries()) {
        const { paged, results } = readReply(replies[index], operations);
        gate.paged = paged;
        answer(results);
      }
    } catch (thrown) {
      if (calls.length > 1 && OF_SOME_GATES.test(`${thrown}`)) {
        this.isSharded ||= `${thrown}`.includes("CROSSSLOT");
        await Promise.all(calls.map((call) => this.send([call])));
        return;
      }
      const error = failureOf(thrown, this.#clockLead !== undefined);
      for (const { fail } of calls) fail(error);
    }
  }

  /** Each gate's reply; none if the command came too late. */
  async #ask(calls: GateCall[], now: number): Promise<unknown[]> {
    const { gate } = calls[0] as GateCall;
    const number = ++this.#sent;
    const record = gate.freeRecords.pop() ?? this.#newRecord(gate, number);
    const deadlines = calls.map(({ deadline }) => deadline);
    const latest = this.#clockLead === undefined ? 0 : Math.floor(Math.min(...deadlines) + this.#clockLead);
    const life = Math.ceil(Math.max(...deadlines) - now) + RECORD_MARGIN_MS;
    const keys = [...calls.map((call) => call.gate.key), record];
    const text = await this.#evaluate(keys, writeArguments(calls, [`${number}`, `${latest}`, `${life}`]));
    const [clock, ...replies] = JSON.parse(`${text}`) as [number, ...unknown[]];
    this.#clockLead = clock - performance.now();
    gate.freeRecords.push(record);
    return replies;
  }

  /** The braces put it on the gate's node of a Cluster. */
  #newRecord({ key }: RedisGate, number: number): string {
    this.#id ??= crypto.randomUUID().slice(-12);
    return `edgegate:{${this.#connection.prefix}${key}}:${this.#id}.${number}`;
  }

  async #evaluate(keys: string[], args: string[]): Promise<unknown> {
    const loadsBefore = this.#loads;
    try {
      return await this.#connection.run("EVALSHA", SCRIPT_SHA, keys, args);
    } catch (thrown) {
      if (!`${thrown}`.includes("NOSCRIPT")) throw thrown;
    }
    // Of a burst that finds the script gone, one command carries it, and the rest follow that one.
    if (this.#loads > loadsBefore) return this.#evaluate(keys, args);
    this.#loads++;
    return this.#connection.run("EVAL", SCRIPT, keys, args);
  }
}
