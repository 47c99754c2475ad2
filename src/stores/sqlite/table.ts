import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { applyHere, HEAD, writeRows } from "../apply-here.ts";
import { firstValue, type SqliteDatabase } from "./database.ts";

/** A gate is a row for its head, which alone has an expiry, and a row for each page. */
const SCHEMA = `
  CREATE TABLE IF NOT EXISTS edgegate (
    gate TEXT NOT NULL, name TEXT NOT NULL, text TEXT NOT NULL, expires INTEGER, PRIMARY KEY (gate, name)
  ) WITHOUT ROWID;
  CREATE INDEX IF NOT EXISTS edgegate_expires ON edgegate (expires) WHERE expires IS NOT NULL`;

export interface Table {
  apply(key: string, operations: Operation[], now: number): Result[];
  /** Deletes at most `most` gates that have expired. */
  sweep(now: number, most: number): void;
}

/** Makes the table if the database lacks it. Call this, and all that it gives, within a transaction. */
export function openTable(database: SqliteDatabase): Table {
  database.exec(SCHEMA);
  const select = database.prepare("SELECT text FROM edgegate WHERE gate = ? AND name = ?");
  const put = database.prepare("INSERT OR REPLACE INTO edgegate VALUES (?, ?, ?, ?)");
  const dropRow = database.prepare("DELETE FROM edgegate WHERE gate = ? AND name = ?");
  const dropGate = database.prepare("DELETE FROM edgegate WHERE gate = ?");
  const dropExpired = database.prepare(
    "DELETE FROM edgegate WHERE gate IN (SELECT gate FROM edgegate WHERE expires <= ? LIMIT ?)",
  );

  function read(key: string, name: string): string | undefined {
    const text = firstValue(select.get(key, name));
    return text === undefined || typeof text === "string" ? text : "";
  }

  function apply(key: string, operations: Operation[], now: number): Result[] {
    const { results, change } = applyHere((name) => read(key, name), operations, now);
    if (!change) return results;
    if (change.cleared || change.expires === 0) dropGate.run(key);
    if (change.expires === 0) return results;
    writeRows(change, {
      set: (name, text) => put.run(key, name, text, name === HEAD ? change.expires : null),
      delete: (name) => dropRow.run(key, name),
    });
    return results;
  }

  return { apply, sweep: (now, most) => dropExpired.run(now, most) };
}
