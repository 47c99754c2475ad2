// The record that all isolates share. Each hour is a table, which expires whole. A report is a new row, so reports
// never contend. Now and then an isolate folds each minute's rows into one, so that reading stays short.
import { after, listRows, type Row, type RowStep, type Tables } from "../tables/tables.ts";
import { addSummaries, merge, type Summary } from "./summary.ts";

export const MINUTE = 60_000;
const PAGE = 100;
const MAX_FOLDED_PAGES = 10;
const MAX_READ_PAGES = 15;
/** Sorts before every id, so that `merge` meets a folded row before any repeat of a report in it. */
const FOLDED = "!";

/** One isolate's summary of a part of a minute. Sending it again changes nothing. */
export interface Report {
  minute: number;
  row: Row;
}

export const minuteOf = (time: number): number => Math.floor(time / MINUTE);
export const hourOf = (minute: number): number => Math.floor(minute / 60);

const tableOf = (hour: number): string => `activity-${hour}`;
const prefixOf = (minute: number): string => `${minute % 60}/`.padStart(3, "0");
const minuteInHour = ([name]: Row): number => Number.parseInt(name, 10);
/** A table is read until an hour after its own has ended. */
const expiryOf = (hour: number): number => ((hour + 2) * 60 + 5) * MINUTE;
const newId = (): string => crypto.randomUUID().slice(-12);

export function toReport(minute: number, summary: Summary): Report {
  const id = newId();
  return { minute, row: [prefixOf(minute) + id, JSON.stringify({ ...summary, reports: [id] })] };
}

function byMinute(rows: Row[]): Map<number, Row[]> {
  const minutes = new Set(rows.map(minuteInHour));
  return new Map(Array.from(minutes, (minute) => [minute, rows.filter((row) => minuteInHour(row) === minute)]));
}

const summaryOf = ([, text]: Row): Summary => JSON.parse(text);

/** The step that replaces the rows of each minute that has several with one. */
function foldStep(rows: Row[]): RowStep {
  const step: RowStep = { drop: [], put: [] };
  for (const [minute, parts] of byMinute(rows)) {
    if (parts.length === 1) continue;
    step.drop.push(...parts.map(([name]) => name));
    step.put.push([prefixOf(minute) + FOLDED + newId(), JSON.stringify(merge(parts.map(summaryOf)))]);
  }
  return step;
}

/** Of isolates that fold the same rows, one succeeds and goes on to any further pages. The others stop. */
export async function fold(tables: Tables, hour: number, firstPage: Row[]): Promise<void> {
  let rows: Row[] | null = firstPage;
  for (let page = 0; rows && page < MAX_FOLDED_PAGES; page++) {
    const step = foldStep(rows);
    if (step.drop.length === 0) return;
    const last = rows[PAGE - 1];
    if (last) step.list = { start: prefixOf(minuteInHour(last)), limit: PAGE };
    // Redis forgets the expiry of a key whose rows are all dropped.
    rows = await tables(tableOf(hour), { ...step, expires: expiryOf(hour) });
  }
}

/** Adds reports of one hour. With `foldFrom`, a minute, it gives the first page of rows for `fold`. */
export async function addReports(tables: Tables, hour: number, reports: Report[], foldFrom?: number): Promise<Row[]> {
  const step: RowStep = { drop: [], put: reports.map(({ row }) => row), expires: expiryOf(hour) };
  if (foldFrom !== undefined) step.list = { start: prefixOf(Math.max(foldFrom, hour * 60)), limit: PAGE };
  return (await tables(tableOf(hour), step)) ?? [];
}

/** Adds an hour's summaries, from the minute `first` on, to `minutes`. Resolves to whether that was all of them. */
async function readHour(tables: Tables, first: number, minutes: Map<number, Summary>): Promise<boolean> {
  const hour = hourOf(first);
  let start = prefixOf(first);
  for (let page = 0; page < MAX_READ_PAGES; page++) {
    const rows = await listRows(tables, tableOf(hour), start, PAGE);
    for (const [minute, parts] of byMinute(rows)) addSummaries(minutes, hour * 60 + minute, parts.map(summaryOf));
    const last = rows[PAGE - 1];
    if (!last) return true;
    start = after(last[0]);
  }
  return false;
}

/** The summaries of the minute `first` and the 60 after it. */
export async function readMinutes(
  tables: Tables,
  first: number,
): Promise<{ minutes: Map<number, Summary>; whole: boolean }> {
  const minutes = new Map<number, Summary>();
  const starts = [first, (hourOf(first) + 1) * 60];
  const wholes = await Promise.all(starts.map((start) => readHour(tables, start, minutes)));
  return { minutes, whole: wholes.every(Boolean) };
}
