import { isPlainV4, parseIp } from "../../http/ip.ts";

/** One request, as a log recorded it. A field that the log does not have is absent, and one that it left blank is "". */
export interface Entry {
  /** Epoch milliseconds. */
  time: number;
  address: string;
  /** For a log that names its clients. The address is then made up. */
  name?: string;
  /** For a log that has several lines for one request. */
  id?: string;
  method?: string;
  host?: string;
  /** With its query. */
  path?: string;
  status?: number;
  asn?: number;
  country?: string;
  verifiedBot?: boolean;
  /** By their names, in lower case. */
  headers: Record<string, string | undefined>;
}

/** A line that belongs to its format but records no visitor's request, such as a heading or a server's notice. */
export const NO_REQUEST = "";

/** What a format makes of a line: a request, `NO_REQUEST`, what is wrong with it, or nothing if it is none of its own. */
export type Reading = Entry | string | undefined;

/** A request's fields, as the log wrote them. */
type Written = { [Field in keyof Entry]?: unknown } & { headers?: Record<string, unknown> };

const LAST_TIME = Date.UTC(2200, 0, 1);
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/** Seconds, milliseconds, microseconds and nanoseconds since 1970 are told apart by their size. */
function unixTime(count: number): number {
  const ms = count < 1e11 ? count * 1000 : count < 1e14 ? count : count / (count < 1e17 ? 1e3 : 1e6);
  // A double holds a count of nanoseconds only to within 256.
  return Math.floor(ms + 0.0005);
}

function parseTime(text: string): number {
  if (/^\d+(\.\d+)?$/.test(text)) return unixTime(+text);
  const common = /^(\d\d)\/(\w{3})\/(\d{4}):(\S+) ([+-]\d{4})$/.exec(text);
  if (common) {
    const [, day, month = "", year, clock, offset] = common;
    const number = `${MONTHS.indexOf(month.toLowerCase()) + 1}`.padStart(2, "0");
    return Date.parse(`${year}-${number}-${day}T${clock}${offset}`);
  }
  const [, date, clock, offset = "Z"] = /^(\d{4}-\d\d-\d\d)[T ]([\d:.]+) ?(Z|[+-]\d\d:?\d\d)?$/.exec(text) ?? [];
  return date ? Date.parse(`${date}T${clock}${offset}`) : Number.NaN;
}

/** Neighbouring lines mostly have one time, and parsing it is the dearest part of a line. */
let last = { text: "", time: Number.NaN };

function timeOf(value: unknown): number {
  if (typeof value === "number") return unixTime(value);
  if (value !== last.text) last = { text: `${value}`, time: parseTime(`${value}`.trim()) };
  return last.time;
}

function textOf(value: unknown): string | undefined {
  if (Array.isArray(value)) return value.join(", ");
  if (typeof value !== "string") return typeof value === "number" ? `${value}` : undefined;
  return value === "-" ? "" : value;
}

const numberOf = (value: unknown): number | undefined => (value === undefined ? undefined : Number(textOf(value)) || 0);

/** The fields of a line such as `GET /path HTTP/1.1`. */
export function requestLine(line: unknown): Pick<Written, "method" | "path"> {
  const [, method, path = ""] = /^([A-Z][A-Z_-]{1,19}) (\S.*?)(?: HTTP\/[\d.]+)?$/.exec(textOf(line) ?? "") ?? [];
  return { method, path };
}

export function entryOf(written: Written): Entry | string {
  const time = timeOf(written.time);
  if (!(time >= 0 && time < LAST_TIME)) return "has no time that can be read";
  const address = textOf(written.address)?.trim() ?? "";
  if (!isPlainV4(address) && !parseIp(address)) return "has no client's IP address";
  const target = textOf(written.path);
  if (target === "") return "has no method and path";
  // A request to a proxy, and any in a load balancer's log, has a whole URL.
  const [, host = textOf(written.host), path = target] = /^\w+:\/\/([^/?]*)(.*)/s.exec(target ?? "") ?? [];
  const headers: Entry["headers"] = {};
  for (const name in written.headers) headers[name.toLowerCase()] = textOf(written.headers[name]);
  return {
    time,
    address,
    id: textOf(written.id),
    method: textOf(written.method),
    host,
    path,
    status: numberOf(written.status),
    asn: numberOf(written.asn),
    country: textOf(written.country),
    verifiedBot: written.verifiedBot === undefined ? undefined : Boolean(textOf(written.verifiedBot)),
    headers,
  };
}
