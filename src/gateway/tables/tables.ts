import type { Row, RowStep } from "../../stores/durable/rows.ts";

export type { Row, RowStep };

/**
 * What all of a gateway's isolates share beside the gates: named tables of text, in the same store. It gives the rows
 * that the step lists, or `null` if a row to drop was gone. Names are ASCII, so that every store sorts them alike.
 */
export type Tables = (table: string, step: RowStep) => Promise<Row[] | null>;

/** Bounds each step. Work after a response has 30 s in all, whatever `timeoutMs` allows a decision. */
export const STEP_TIMEOUT_MS = 5000;

export async function listRows(tables: Tables, table: string, start: string, limit: number): Promise<Row[]> {
  return (await tables(table, { drop: [], put: [], list: { start, limit } })) ?? [];
}

/** Where the page after this row starts. A space sorts before every character that names have. */
export function after(name: string): string {
  return `${name} `;
}
