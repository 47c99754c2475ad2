// A store cannot search its gates, so the gateway notes the blocks, assignments and denials that it makes, in a table
// for each. The lists are only for reading: what applies to a key is always in its gate.
import { sha256 } from "../stores/digest.ts";
import type { Listed, ListPage } from "./api/responses.ts";
import { after, listRows, type Row, type Tables } from "./tables/tables.ts";

export type ListName = "assignments" | "blocks" | "denials";

/** A gate as a list shows it. */
export interface ListedGate extends Pick<Listed, "policy" | "name" | "key"> {
  /** The key that the store knows, which may be a secret. */
  storedKey: string;
  /** The parts of its policy's key, since a hash does not tell what it was made from. */
  parts?: string[];
}

/** An entry as its row holds it. */
export type Entry = Omit<Listed, "lapsed"> & Pick<ListedGate, "parts">;

export interface EntryPage extends ListPage {
  entries: Entry[];
}

/** An operator's note. Without one the earlier stays, and an empty one removes it. */
type Note = string | null | undefined;

function noteAfter(earlier: Entry[], note: Note): string | undefined {
  return (note?.trim() ?? earlier.at(-1)?.note) || undefined;
}

const PAGE = 25;
/** Each change looks at this many rows from its own on, and clears the expired ones away. */
const SWEPT = 25;
const MAX_READS = 10;
const MAX_TRIES = 3;

const entryOf = ([, text]: Row): Entry => JSON.parse(text);
const nameOf = ([name]: Row): string => name;
const isExpired = (row: Row): boolean => (entryOf(row).until ?? Number.POSITIVE_INFINITY) <= Date.now();

/** Starts the name of a gate's row. Its legible part gives the order, and the digest tells gates apart. */
async function prefixOf({ policy, name, key, storedKey }: ListedGate): Promise<string> {
  const legible = `${policy ?? name ?? ""}-${key}`.replace(/[^\w-]/g, "_").slice(0, 120);
  return `${legible}-${(await sha256(JSON.stringify([policy, name, storedKey]))).slice(0, 16)}-`;
}

/** Another isolate may be clearing the same rows, and either will do. */
async function clearExpired(tables: Tables, list: ListName, rows: Row[]): Promise<void> {
  const drop = rows.filter(isExpired).map(nameOf);
  if (drop.length > 0) await tables(list, { drop, put: [] });
}

/** Replaces a gate's entry with what `change` makes of it. Nothing removes the entry. Tells whether it had one. */
async function changeEntry(
  tables: Tables,
  list: ListName,
  gate: ListedGate,
  change: (earlier: Entry[]) => Omit<Entry, keyof ListedGate> | undefined,
): Promise<boolean> {
  const prefix = await prefixOf(gate);
  const { storedKey: _secret, ...shown } = gate;
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const rows = await listRows(tables, list, prefix, SWEPT);
    const own = rows.filter(([name]) => name.startsWith(prefix));
    const earlier = own.filter((row) => !isExpired(row)).map(entryOf);
    const entry = change(earlier);
    if (!entry && own.length === 0) return false;
    // With its end in its name, a renewed entry is never cleared away in place of the expired one.
    const put: Row[] = entry ? [[prefix + (entry.until ?? "open"), JSON.stringify({ ...shown, ...entry })]] : [];
    if (!(await tables(list, { drop: own.map(nameOf), put }))) continue;
    await clearExpired(tables, list, rows.slice(own.length));
    return earlier.length > 0;
  }
  throw new Error("Other calls kept changing the same entry of a list.");
}

/** As in the gate, a block that lasts longer stays. */
export function listBlock(tables: Tables, gate: ListedGate, until: number, note?: Note): Promise<boolean> {
  return changeEntry(tables, "blocks", gate, (earlier) => ({
    madeAt: Date.now(),
    until: Math.max(until, ...earlier.map((entry) => entry.until ?? 0)),
    note: noteAfter(earlier, note),
  }));
}

export function listAssignment(
  tables: Tables,
  gate: ListedGate,
  assignment: Pick<Listed, "tier" | "rules" | "startDay" | "until">,
  note?: Note,
): Promise<boolean> {
  return changeEntry(tables, "assignments", gate, (earlier) => ({
    madeAt: Date.now(),
    ...assignment,
    note: noteAfter(earlier, note),
  }));
}

/** A denial has no gate, so its client stands for a key. */
export function listDenial(tables: Tables, client: string, until: number, note: Note): Promise<boolean> {
  return changeEntry(tables, "denials", { key: client, storedKey: client }, (earlier) => ({
    madeAt: Date.now(),
    until,
    note: noteAfter(earlier, note),
  }));
}

export function unlist(tables: Tables, list: ListName, gate: ListedGate): Promise<boolean> {
  return changeEntry(tables, list, gate, () => undefined);
}

export async function findEntry(tables: Tables, list: ListName, gate: ListedGate): Promise<Entry | undefined> {
  const prefix = await prefixOf(gate);
  const rows = await listRows(tables, list, prefix, SWEPT);
  return rows
    .filter((row) => nameOf(row).startsWith(prefix) && !isExpired(row))
    .map(entryOf)
    .at(-1);
}

const gatePart = (name: string): string => name.slice(0, name.lastIndexOf("-"));

/** The entries that have not ended, from the row after `cursor`. Past many expired ones a page may come out short. */
export async function readList(tables: Tables, list: ListName, cursor: string | undefined): Promise<EntryPage> {
  // Two changes at once can leave a gate with two rows, of which the later ends last.
  const found = new Map<string, Row>();
  let last = cursor;
  for (let reads = 0; reads < MAX_READS; reads++) {
    const rows = await listRows(tables, list, last === undefined ? "-" : after(last), 4 * PAGE);
    await clearExpired(tables, list, rows);
    for (const row of rows) {
      const gate = gatePart(nameOf(row));
      if (!isExpired(row)) {
        if (found.size === PAGE && !found.has(gate)) return { entries: [...found.values()].map(entryOf), next: last };
        found.set(gate, row);
      }
      last = nameOf(row);
    }
    if (rows.length < 4 * PAGE) return { entries: [...found.values()].map(entryOf) };
  }
  return { entries: [...found.values()].map(entryOf), next: last };
}
