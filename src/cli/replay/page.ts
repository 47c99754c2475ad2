// A report as lines for a terminal.
import { counted, shortened } from "../text.ts";
import type { PolicyReport, Report } from "./report.ts";
import type { Refused } from "./trial.ts";

const BAR_WIDTH = 30;

const figure = (count: number): string => count.toLocaleString("en-US");
const widest = (texts: string[]): number => Math.max(...texts.map(({ length }) => length));
const toMinute = (date: string): string => date.slice(0, 16).replace("T", " ");

function summary({ requests, clients, from, to, exempt, denied, ignored, skipped, firstSkipped }: Report): string[] {
  const span = from && to ? `, ${toMinute(from)} to ${toMinute(to)} UTC` : "";
  const lines = [`${counted(requests, "request")} from ${counted(clients, "client")}${span}`];
  if (exempt + denied > 0) lines.push(`Before any policy: ${figure(exempt)} exempt, ${figure(denied)} denied`);
  if (ignored > 0) lines.push(`Ignored: ${counted(ignored, "line")} with no visitor's request, or with the same again`);
  if (!firstSkipped) return lines;
  const { file, line, problem, text } = firstSkipped;
  const skips = `Skipped: ${counted(skipped, "unreadable line")}. The first, line ${line} of ${file}, ${problem}:`;
  return [...lines, skips, `  ${text.replace(/\s+/g, " ")}`];
}

function whoLines(top: Refused[]): string[] {
  const [keys, counts] = [top.map(({ key }) => key), top.map(({ refused }) => figure(refused))];
  return top.map(({ key, refused, address, agent = "", path = "" }) => {
    // A hash tells nobody anything, so an example of the key's requests stands beside it.
    const example = key === address ? [agent] : [address, key.includes("#") ? shortened(path, 40) : "", agent];
    const start = `    ${figure(refused).padStart(widest(counts))}  ${key.padEnd(widest(keys))}`;
    return `${start}  ${shortened(example.filter(Boolean).join("  "), 90)}`.trimEnd();
  });
}

function chartLines(limits: PolicyReport["limits"]): string[] {
  const most = Math.max(1, ...limits.map(({ refusedClients }) => refusedClients));
  const width = widest(limits.map(({ rules }) => rules));
  return limits.map(({ factor, rules, refusedClients }) => {
    const bar = "█".repeat(Math.ceil((BAR_WIDTH * refusedClients) / most));
    return `    ${rules.padStart(width)} │${bar} ${figure(refusedClients)}${factor === 1 ? "  (as set)" : ""}`;
  });
}

function policyLines({ name, rules, shadow, matched, refused, refusedClients, top, limits }: PolicyReport): string[] {
  const heading = `${name}: ${rules}${shadow ? " (in shadow, so it only reports)" : ""}`;
  if (matched === 0) return [heading, "  Applies to none of these requests."];
  const share = ((100 * refused) / matched).toLocaleString("en-US", { maximumSignificantDigits: 3 });
  const outcome = `${figure(refused)} of ${counted(matched, "request")} (${share}%), from ${counted(refusedClients, "client")}`;
  return [
    heading,
    refused === 0
      ? `  Would refuse none of ${counted(matched, "request")}.`
      : `  Would refuse ${outcome}. The most refused:`,
    ...whoLines(top),
    "  Clients that each limit would refuse at least once:",
    ...chartLines(limits),
  ];
}

export function pageOf(report: Report): string[] {
  const warnings = report.warnings.map((warning) => `Warning: ${warning}`);
  const parts = [summary(report), ...report.policies.map(policyLines), warnings].filter(({ length }) => length > 0);
  return parts.flatMap((lines) => ["", ...lines]).slice(1);
}
