import { readFileSync } from "node:fs";

function textOf(path) {
  const bytes = readFileSync(path);
  return new TextDecoder(bytes[0] === 0xff ? "utf-16le" : bytes[0] === 0xfe ? "utf-16be" : "utf-8").decode(bytes);
}

/** The lines that hold anything, as `{ number, cells }`. Commas, semicolons or tabs part the cells, outside quotes. */
export function readCsv(path) {
  const text = textOf(path);
  const separator = /[,;\t]/.exec(text.trimStart().split(/[\r\n]/, 1)[0])?.[0] ?? ",";
  const outsideQuotes = new RegExp(`${separator}(?=(?:[^"]*"[^"]*")*[^"]*$)`);
  const cellsOf = (line) => line.split(outsideQuotes).map((cell) => cell.trim().replace(/^"(.*)"$/, "$1"));
  return text
    .split(/\r\n?|\n/)
    .map((line, n) => ({ number: n + 1, cells: cellsOf(line) }))
    .filter(({ cells }) => cells.some(Boolean));
}
