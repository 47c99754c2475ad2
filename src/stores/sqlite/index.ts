import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { storeAt } from "../address.ts";
import { gateKeyOnNode } from "../gate-key-on-node.ts";
import { gateText } from "../gate-text.ts";
import { timedOut } from "../network/failures.ts";
import type { GateId, Store } from "../store.ts";
import { checkDatabase, explain, fileOf, isBusy, type SqliteDatabase, transact } from "./database.ts";
import { openTable, type Table } from "./table.ts";

export type { SqliteDatabase } from "./database.ts";

/** The lock is free only between other processes' transactions, so it is asked for often. */
const RETRY_MS = 1;
/** The share of its time after which a call stops waiting for the lock, so that its caller hears the reason. */
const PATIENCE = 0.95;
/** The expired gates that one transaction deletes, beyond one for each of its calls. */
const SWEPT = 1000;

interface Call {
  gate: string;
  operations: Operation[];
  timeoutMs: number;
  sentAt: number;
  answer(results: Result[]): void;
  fail(error: unknown): void;
}

/** Applies each gate's calls as one list, and gives each gate's results. */
function applyAll(table: Table, calls: Call[]): Map<string, Result[]> {
  const now = Date.now();
  const lists = new Map<string, Operation[]>();
  for (const { gate, operations } of calls) {
    const list = lists.get(gate) ?? [];
    list.push(...operations);
    lists.set(gate, list);
  }
  table.sweep(now, SWEPT + calls.length);
  return new Map([...lists].map(([gate, list]) => [gate, table.apply(gateKeyOnNode(gate), list, now)]));
}

function makeStore(database: SqliteDatabase): Store {
  let table: Table | undefined;
  /** Calls made in one tick, or while the file is busy, share a transaction, and so one write to the disk. */
  let waiting: Call[] = [];

  function commit(calls: Call[]): void {
    const results = transact(database, () => {
      table ??= openTable(database);
      return applyAll(table, calls);
    });
    for (const { gate, operations, answer } of calls)
      answer((results.get(gate) as Result[]).splice(0, operations.length));
  }

  /** Fails the calls that have used up this share of their time. */
  function giveUp(share: number, errorFor: (call: Call) => unknown): void {
    const now = performance.now();
    waiting = waiting.filter((call) => now - call.sentAt < share * call.timeoutMs || call.fail(errorFor(call)));
  }

  function flush(): void {
    giveUp(1, ({ timeoutMs }) => timedOut(timeoutMs));
    try {
      commit(waiting);
      waiting = [];
    } catch (error) {
      // The table may have been made by the transaction that failed, or dropped since.
      if (!isBusy(error)) table = undefined;
      giveUp(isBusy(error) ? PATIENCE : 0, () => explain(error));
      if (waiting.length > 0) setTimeout(flush, RETRY_MS);
    }
  }

  return {
    kind: "sqlite",
    apply: (id: GateId, operations: Operation[], timeoutMs: number): Promise<Result[]> =>
      new Promise((answer, fail) => {
        if (waiting.length === 0) Promise.resolve().then(flush);
        waiting.push({ gate: gateText(id), operations, timeoutMs, sentAt: performance.now(), answer, fail });
      }),
  };
}

const stores = new WeakMap<SqliteDatabase, Store>();

/**
 * A store in an SQLite file, which several processes may share. The same database gives the same store.
 *
 * @example
 * const store = sqliteStore(new DatabaseSync("limits.db")); // from node:sqlite
 */
export function sqliteStore(database: SqliteDatabase): Store {
  checkDatabase(database);
  const store = stores.get(database) ?? storeAt(fileOf(database), makeStore(database));
  stores.set(database, store);
  return store;
}
