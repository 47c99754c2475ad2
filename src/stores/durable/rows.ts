export type Row = [name: string, text: string];

/** One atomic step on a table of rows, in the order of these fields. */
export interface RowStep {
  /** Rows to delete. If one is gone already, someone else came first, and nothing is done. */
  drop: string[];
  put: Row[];
  /** Rows to read, in the order of their names. */
  list?: { start: string; limit: number };
  /** When the whole table may go, in epoch milliseconds. */
  expires?: number;
}

/** The rows that were asked for, or `null` if nothing was done. An object that holds no gate is wiped by its alarm. */
export async function applyRows(storage: DurableObjectStorage, step: RowStep): Promise<Row[] | null> {
  const { kv } = storage;
  if (step.expires && !(await storage.getAlarm())) await storage.setAlarm(step.expires);
  if (step.drop.some((name) => !kv.get(name))) return null;
  for (const name of step.drop) kv.delete(name);
  for (const row of step.put) kv.put(...row);
  return step.list ? [...kv.list<string>(step.list)] : [];
}
