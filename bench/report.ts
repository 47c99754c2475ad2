// Turns results into the tables and the chart of docs/performance.md.
import { PRICES } from "./prices.ts";

export const figure = (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
const ratioOf = ({ ours, other }) => ours.median / other.median;
export const table = (head, lines) =>
  [head, head.map(() => "---"), ...lines].map((cells) => `| ${cells.join(" | ")} |`).join("\n");

function withSpread({ median, least, most }) {
  // A count is shown whole, or one just over its limit would look equal to it.
  if (least === most && Number.isInteger(median)) return median.toLocaleString("en-US");
  return figure(least) === figure(most) ? figure(median) : `${figure(median)} (${figure(least)}–${figure(most)})`;
}

function target({ other, atLeast, atMost, met }) {
  if (met === undefined) return "";
  return `${atLeast === undefined ? `≤ ${figure(atMost)}` : `≥ ${figure(atLeast)}`}${other ? "×" : ""}: ${met ? "met" : "**missed**"}`;
}

export function resultsTable(rows) {
  const lines = rows.map((row, n) => [
    row.work === rows[n - 1]?.work ? "" : row.work,
    row.measure,
    withSpread(row.ours),
    row.other ? withSpread(row.other) : "",
    row.other ? `${figure(ratioOf(row))}×` : "",
    target(row),
  ]);
  return table(["work", "measure", "edgegate", "beside", "ratio", "target"], lines);
}

export function speedTable(rows) {
  const lines = rows.map((row) => [
    row.work,
    figure(row.ours.median),
    figure(row.other.median),
    `${figure(ratioOf(row))}×`,
  ]);
  return table(["work", "edgegate", "peer", "ratio"], lines);
}

/** Where a row stands beside another figure, it gives their ratio. */
export function figuresTable(rows) {
  const lines = rows.map((row, n) => [
    row.work === rows[n - 1]?.work ? "" : row.work,
    row.measure,
    row.other ? `${figure(ratioOf(row))}×` : figure(row.ours.median),
  ]);
  return table(["work", "measure", "result"], lines);
}

const dollars = (value) => `$${value.toLocaleString("en-US", { maximumSignificantDigits: value < 1 ? 2 : 3 })}`;

/** On Upstash a call is at most this many commands, and keys expire at no cost. */
const COMMANDS = 4;

export function modesTable(modes) {
  const lines = modes.map(({ work, mode, percentWaiting, calls, alarms, rows }, n) => [
    work === modes[n - 1]?.work ? "" : work,
    mode,
    ...[percentWaiting, calls, alarms, rows].map(figure),
    dollars(PRICES.call * (calls + alarms) + PRICES.row * rows),
    dollars(PRICES.command * COMMANDS * calls),
  ]);
  return table(["work", "mode", "% that wait", "calls", "alarms", "rows", "Durable Objects", "Upstash"], lines);
}

export function costsTable(costs) {
  return table(
    ["work", "for each decision", "edgegate", "peer"],
    costs.map(({ work, counted, ours, peer }) => [work, counted, dollars(ours), dollars(peer)]),
  );
}

export function chart(rows) {
  const bars = rows.filter((row) => row.chart);
  const [left, width, pitch, top] = [300, 380, 30, 44];
  const scale = width / Math.max(...bars.map(ratioOf));
  const bottom = top + pitch * bars.length;
  const marks = bars.map((row, n) => {
    const [y, length] = [top + pitch * n, Math.round(ratioOf(row) * scale)];
    return `<text x="${left - 10}" y="${y + 15}" text-anchor="end">${row.work.replaceAll("`", "")}</text>
<rect x="${left}" y="${y}" width="${length}" height="20" rx="2" fill="#2f6fde"/>
<text x="${left + Math.max(length, Math.round(scale)) + 8}" y="${y + 15}">${ratioOf(row).toFixed(2)}×</text>`;
  });
  const peer = left + Math.round(scale);
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="-20 0 770 ${bottom + 30}" font-family="system-ui, sans-serif" font-size="13" fill="#1f2328">
<rect x="-20" width="100%" height="100%" fill="#fff"/>
<text x="16" y="24" font-weight="600">Throughput as a multiple of the peer's (medians, measured locally)</text>
${marks.join("\n")}
<path d="M${peer} ${top - 6}V${bottom}" stroke="#1f2328" stroke-dasharray="3 3"/>
<text x="${peer}" y="${bottom + 16}" text-anchor="middle">peer</text>
</svg>
`;
}
