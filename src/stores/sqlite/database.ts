import { InputError } from "../../input/errors.ts";
import { StoreError } from "../store.ts";

export interface SqliteStatement {
  get(...values: (string | number)[]): unknown;
  run(...values: (string | number | null)[]): unknown;
}

/** A `DatabaseSync` from node:sqlite, or a `Database` from better-sqlite3. */
export interface SqliteDatabase {
  exec(sql: string): unknown;
  prepare(sql: string): SqliteStatement;
}

export function checkDatabase(database: SqliteDatabase): void {
  // The package sqlite3 has such methods too, but they answer through callbacks.
  if (typeof database?.exec !== "function" || typeof database.prepare !== "function" || "each" in database) {
    throw new InputError(
      "database",
      'must come from node:sqlite or better-sqlite3, such as new DatabaseSync("limits.db").',
    );
  }
}

/** The database's file, under the name that either driver has for it; nothing if it is in memory. */
export function fileOf(database: SqliteDatabase): string | undefined {
  const given = database as { isOpen?: boolean; location?(): string | null; name?: string; memory?: boolean };
  if (given.isOpen) return given.location?.() ?? undefined;
  return given.memory ? undefined : given.name;
}

/** A connection may be set to give rows as objects or as lists. */
export function firstValue(row: unknown): unknown {
  return Object.values(row ?? {})[0];
}

const messageOf = (error: unknown): string => `${(error as Error)?.message}`;

export function isBusy(error: unknown): boolean {
  return /is locked|is busy|locking protocol|within a transaction/.test(messageOf(error));
}

/** Tells a mistake in the set-up, which no fallback should hide, from an outage. */
export function explain(cause: unknown): StoreError {
  const message = messageOf(cause);
  if (message.includes("within a transaction")) {
    return new StoreError("rejected", "The connection stays in a transaction of yours. Give sqliteStore its own.", {
      cause,
    });
  }
  if (/readonly|not a database|no such column|has no column|not authorized/.test(message)) {
    const mend = "Give sqliteStore a database that it may write, and leave the table edgegate to it.";
    return new StoreError("rejected", `SQLite answered: ${message}. ${mend}`, { cause });
  }
  return new StoreError(isBusy(cause) ? "timeout" : "unavailable", `SQLite answered: ${message}.`, { cause });
}

/** Takes the file's lock or throws. SQLite's own way of waiting would hold up the whole process, so that is turned off. */
function begin(database: SqliteDatabase): void {
  const ownTimeout = firstValue(database.prepare("PRAGMA busy_timeout").get());
  try {
    // Exclusive, so that the commit never has to wait for a reader.
    database.exec("PRAGMA busy_timeout = 0; BEGIN EXCLUSIVE");
  } finally {
    database.exec(`PRAGMA busy_timeout = ${ownTimeout}`);
  }
}

/** Runs `work` alone on the file, and commits all that it did or nothing. */
export function transact<T>(database: SqliteDatabase, work: () => T): T {
  begin(database);
  try {
    const value = work();
    database.exec("COMMIT");
    return value;
  } catch (error) {
    try {
      database.exec("ROLLBACK");
    } catch {
      // After some errors, such as a full disk, SQLite has rolled back already.
    }
    throw error;
  }
}
