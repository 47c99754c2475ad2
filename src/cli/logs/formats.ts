// Tells the format of each line, so that logs of several kinds can come through one pipe.
import { stripVTControlCharacters } from "node:util";
import { cellsOf, separatorOf } from "./csv.ts";
import { entryOf, NO_REQUEST, type Reading, requestLine } from "./entry.ts";
import { readRecord, readRow, usualName } from "./records.ts";

export const FORMAT_NAMES =
  "nginx and Apache (common or combined), Cloudflare Logpush (JSON or CSV), Caddy (JSON), " +
  "CloudFront, IIS and other W3C logs, ALB, Vercel drains, and CSV with the columns ms and client";

const QUOTED = String.raw`"([^"\\]*(?:\\.[^"\\]*)*)"`;
const COMBINED = new RegExp(
  String.raw`^([^"]{1,500}?) \[(\d\d/\w{3}/[^\]]{1,40})\] ${QUOTED} (\d{3}|-)(?: \S+(?: ${QUOTED} ${QUOTED}(?: ${QUOTED})?)?)?`,
);
const ALB = new RegExp(
  String.raw`^(?:https?|h2|grpcs|wss?) (\S+) \S+ (\S+):\d+ (?:\S+ ){4}(\S+) (?:\S+ ){3}${QUOTED} ${QUOTED}`,
);
const LOOKS_LIKE_ADDRESS = /^(\d+\.\d+\.\d+\.\d+|[\da-f]*:[\da-f]*:[\da-f:.]*),?$/i;
const NOT_A_CLOCK = /^(?!\d\d:\d\d:\d\d$)/;

// https://httpd.apache.org/docs/current/logs.html#combined
function combined(line: string): Reading {
  const [, start, time, request, status, referer, agent, forwarded] = COMBINED.exec(line) ?? [];
  if (start === undefined) return;
  // Before the address may stand a virtual host, and whatever Docker or syslog has added.
  const words = start.split(" ");
  const place = words.findIndex((word) => LOOKS_LIKE_ADDRESS.test(word) && NOT_A_CLOCK.test(word));
  const { method, path } = requestLine(request);
  return entryOf({
    time,
    address: words[place]?.replace(",", ""),
    method,
    host: place === 1 && /^[a-z\d][\w.-]*(\.[a-z]+|:\d+)$/i.test(`${words[0]}`) ? words[0] : undefined,
    path,
    status,
    headers: { "user-agent": agent, referer, "x-forwarded-for": forwarded },
  });
}

// https://docs.aws.amazon.com/elasticloadbalancing/latest/application/load-balancer-access-logs.html
function alb(line: string): Reading {
  const [start, answered, address, status, request, agent] = ALB.exec(line) ?? [];
  if (start === undefined) return;
  const arrived = / (\d{4}-\S+Z) /.exec(line.slice(start.length))?.[1];
  const { method, path } = requestLine(request);
  return entryOf({ time: arrived ?? answered, address, method, path, status, headers: { "user-agent": agent } });
}

function json(line: string): Reading {
  // Docker Compose and journald put a name in front.
  const start = line.indexOf("{");
  if (start < 0) return;
  try {
    return readRecord(JSON.parse(line.slice(start)));
  } catch {
    return undefined;
  }
}

/** Reads one file's lines in order. A heading tells how to read the lines below it. */
export class LineReader {
  #w3c: string[] | undefined;
  #csv: { heading: string; separator: string; names: string[] } | undefined;

  /** The lines are trimmed, and none is blank. */
  read(lines: string[]): Reading[] {
    const readings: Reading[] = [];
    for (const [index, line] of lines.entries()) {
      if (this.#csv) return [...readings, ...this.#readCsv(lines.slice(index))];
      readings.push(this.#readLine(line));
    }
    return readings;
  }

  #readLine(written: string): Reading {
    // Docker Compose colours what it puts in front.
    const line = written.includes("\x1b") ? stripVTControlCharacters(written) : written;
    if (line.startsWith("{")) return json(line);
    if (line.startsWith("#")) return this.#readDirective(line);
    return combined(line) ?? alb(line) ?? this.#readW3c(line) ?? json(line) ?? this.#readCsvHeading(line);
  }

  #readDirective(line: string): Reading {
    const names = /^#\s*Fields:\s*(.*)/i.exec(line)?.[1];
    if (names) this.#w3c = names.split(/\s+/).map(usualName);
    return /^#\s*(Fields|Version|Software|(Start-|End-)?Date|Remark):/i.test(line) ? NO_REQUEST : undefined;
  }

  #readW3c(line: string): Reading {
    if (!this.#w3c) return;
    const cells = line.includes("\t") ? line.split("\t") : (line.match(/"[^"]*"(?= |$)|[^ ]+/g) ?? []);
    const bare = (cell: string): string => (cell.startsWith('"') ? cell.slice(1, -1) : cell);
    return readRow(this.#w3c, cells.map(bare));
  }

  #readCsvHeading(line: string): Reading {
    if (!/\b(ms|client.?ip|c-ip|remote_addr)\b/i.test(line)) return;
    const separator = separatorOf(line);
    const names = cellsOf([line], separator)[0]?.map(usualName) ?? [];
    if (readRow(names, names) === undefined) return;
    this.#csv = { heading: line, separator, names };
    return NO_REQUEST;
  }

  #readCsv(lines: string[]): Reading[] {
    const { heading, separator, names = [] } = this.#csv ?? {};
    return cellsOf(lines, separator ?? ",").map((cells, index) => {
      if (!cells) return "has a quote that is not closed";
      return lines[index] === heading || cells.every((cell) => cell === "") ? NO_REQUEST : readRow(names, cells);
    });
  }
}
