import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import Database from "better-sqlite3";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { CallGate, Limiter } from "../../src/index.ts";
import { sqliteStore } from "../../src/stores/sqlite/index.ts";
import { delay } from "../support/fleet.ts";
import { passing } from "../support/limits.ts";
import { LIMIT, passingInProcesses, startProcess } from "../support/processes.ts";

function newFile() {
  const folder = mkdtempSync(join(tmpdir(), "edgegate-sqlite-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return join(folder, "limits.db");
}

const limiterOn = (database, options) =>
  new Limiter({ name: "api", rules: "5/hour", store: sqliteStore(database), timeoutMs: 60_000, ...options });
const rowsIn = (database) => database.prepare("SELECT count(*) AS n FROM edgegate").get().n;

describe.for([
  ["node:sqlite", DatabaseSync, "{ DatabaseSync as Database }"],
  ["better-sqlite3", Database, "Database"],
])("%s", ([module, Driver, imported]) => {
  function open(file, options = {}) {
    const database = new Driver(file, options);
    onTestFinished(() => database.close());
    return database;
  }
  const setUp = (file) => `import ${imported} from "${module}";
    import { sqliteStore } from "./src/stores/sqlite/index.ts";
    const store = sqliteStore(new Database(${JSON.stringify(file)}));`;

  test("several processes that start on no file admit exactly the limit", async () => {
    expect(await passingInProcesses(setUp(newFile()))).toBe(LIMIT);
  });

  test("so do several with a write-ahead log", async () => {
    const file = newFile();
    open(file).exec("PRAGMA journal_mode = WAL");
    expect(await passingInProcesses(setUp(file))).toBe(LIMIT);
  });

  test("a killed process loses no charge that it had acknowledged, and leaves no lock", async () => {
    const file = newFile();
    const { lines, kill } = startProcess(`${setUp(file)}
      import { writeSync } from "node:fs";
      import { Limiter } from "./src/index.ts";
      const limiter = new Limiter({ name: "api", rules: "5000/day", store });
      while ((await limiter.limit("k")).allowed) writeSync(1, "charged\\n");`);
    let acknowledged = 0;
    for await (const _ of lines) if (++acknowledged === 20) kill();
    const { rules } = await limiterOn(open(file), { rules: "5000/day" }).state("k");
    // The last charge may have been committed, and not yet acknowledged.
    expect([acknowledged >= 20, 5000 - rules[0].remaining - acknowledged]).toEqual([true, expect.toBeOneOf([0, 1])]);
  });

  test("a busy file is waited for while the process goes on, and the connection keeps its own timeout", async () => {
    const file = newFile();
    const [other, database] = [open(file), open(file, { timeout: 600_000 })];
    other.exec("BEGIN EXCLUSIVE");
    const decisions = Promise.all([..."kkj"].map((key) => limiterOn(database).limit(key)));
    await delay(20);
    other.exec("COMMIT");
    expect((await decisions).map(({ remaining }) => remaining)).toEqual([4, 3, 4]);
    expect(database.prepare("PRAGMA busy_timeout").get().timeout).toBe(600_000);
  });

  test("a file that stays busy is an outage, and the call is not charged afterwards", async () => {
    const file = newFile();
    const [other, database] = [open(file), open(file)];
    other.exec("BEGIN EXCLUSIVE");
    await expect(limiterOn(database, { timeoutMs: 30 }).limit("k")).rejects.toMatchObject({ code: "timeout" });
    other.exec("COMMIT");
    expect(await passing(limiterOn(database), 6)).toBe(5);
  });

  test("a charge is no part of the user's own transaction", async () => {
    const database = open(newFile());
    const limiter = limiterOn(database);
    database.exec("BEGIN");
    const decision = limiter.limit("k");
    await delay(5);
    database.exec("ROLLBACK");
    expect([(await decision).remaining, await passing(limiter, 5)]).toEqual([4, 4]);
  });

  test("a call that waits for the user's own transaction to end says so", async () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const database = open(":memory:");
    database.exec("BEGIN");
    const failure = limiterOn(database, { timeoutMs: 100, onStoreError: "allow" })
      .limit("k")
      .catch((error) => error);
    await vi.advanceTimersByTimeAsync(100);
    expect(await failure).toMatchObject({ code: "rejected", message: expect.stringContaining("transaction of yours") });
  });

  test("expired gates go with all their pages, and the file shows no key", async () => {
    vi.useFakeTimers({ toFake: ["Date"] });
    onTestFinished(() => vi.useRealTimers());
    const file = newFile();
    const database = open(file);
    const limiter = limiterOn(database);
    await Promise.all(Array.from({ length: 300 }, (_, n) => limiter.limit(`sk-secret-${n}`)));
    const snapshot = { name: "big", gate_size: 1440, frame_step: 1, _data: Array(1440).fill(1) };
    await CallGate.restore(snapshot, { store: sqliteStore(database) });
    expect([rowsIn(database), readFileSync(file).includes("sk-secret")]).toEqual([343, false]);
    vi.setSystemTime(Date.now() + 2 * 3_600_000);
    await limiter.limit("k");
    expect(rowsIn(database)).toBe(1);
  });

  test("a file that is no database, or may not be written, is a mistake that no fallback hides", async () => {
    const [text, real] = [newFile(), newFile()];
    writeFileSync(text, "These are notes, and no database.\n".repeat(100));
    await limiterOn(open(real)).limit("k");
    for (const database of [open(text), open(real, { [Driver === Database ? "readonly" : "readOnly"]: true })]) {
      await expect(limiterOn(database, { onStoreError: "allow" }).limit("k")).rejects.toMatchObject({
        code: "rejected",
      });
    }
  });

  test("a table that was dropped is made again", async () => {
    const database = open(":memory:");
    const limiter = limiterOn(database);
    await limiter.limit("k");
    database.exec("DROP TABLE edgegate");
    await expect(limiter.limit("k")).rejects.toMatchObject({ code: "unavailable" });
    expect((await limiter.limit("k")).remaining).toBe(4);
  });
});

test("a connection that gives rows as lists and integers as BigInts works too", async () => {
  expect(await passing(limiterOn(new DatabaseSync(":memory:", { returnArrays: true, readBigInts: true })), 6)).toBe(5);
});

test("the same database gives the same store, and a path is refused with what to give", () => {
  const database = new DatabaseSync(":memory:");
  expect(sqliteStore(database)).toBe(sqliteStore(database));
  expect(() => sqliteStore("limits.db")).toThrow(/^database: .*new DatabaseSync/);
});
