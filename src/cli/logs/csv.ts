import { parse } from "csv-parse/sync";

/** A spreadsheet saves with commas, semicolons or tabs. */
export function separatorOf(heading: string): string {
  return /[,;\t]/.exec(heading)?.[0] ?? ",";
}

function parsed(lines: string[], delimiter: string): string[][] {
  try {
    return parse(lines.join("\n"), { delimiter, relax_column_count: true, relax_quotes: true });
  } catch {
    return [];
  }
}

/** Each line's cells; nothing for a line that is broken. */
export function cellsOf(lines: string[], separator: string): (string[] | undefined)[] {
  // The parser is slow to set up, so it takes all lines at once, unless a stray quote makes it run some together.
  const together = parsed(lines, separator);
  const rows = together.length === lines.length ? together : lines.map((line) => parsed([line], separator)[0]);
  return rows.map((cells) => cells?.map((cell) => cell.trim()));
}
