// The formats whose fields have names, whether they come as JSON, as CSV or under a W3C heading.
import { createHash } from "node:crypto";
import { entryOf, NO_REQUEST, type Reading, requestLine } from "./entry.ts";

export type Fields = Record<string, unknown>;

const fieldsIn = (value: unknown): Fields => (Object(value) === value ? (value as Fields) : {});

// https://developers.cloudflare.com/logs/reference/log-fields/zone/http_requests/
function logpush(fields: Fields): Reading {
  const time = fields.EdgeStartTimestamp ?? fields.EdgeEndTimestamp;
  if (time === undefined && fields.ClientIP === undefined) return;
  // What a Worker fetches is recorded too.
  if ((fields.ClientRequestSource || "eyeball") !== "eyeball" || /[^0]/.test(`${fields.ParentRayID ?? ""}`))
    return NO_REQUEST;
  return entryOf({
    time,
    address: fields.ClientIP,
    method: fields.ClientRequestMethod,
    host: fields.ClientRequestHost,
    path: fields.ClientRequestURI ?? fields.ClientRequestPath,
    status: fields.EdgeResponseStatus,
    asn: fields.ClientASN,
    country: fields.ClientCountry,
    verifiedBot: fields.VerifiedBotCategory,
    headers: {
      "user-agent": fields.ClientRequestUserAgent,
      referer: fields.ClientRequestReferer,
      ...fieldsIn(fields.RequestHeaders),
    },
  });
}

// https://caddyserver.com/docs/logging
function caddy({ ts, msg, logger = "http.log.access", request, status }: Fields): Reading {
  if (ts === undefined || (msg === undefined && request === undefined)) return;
  // A request that failed is in the log of errors as well.
  if (request === undefined || !`${logger}`.startsWith("http.log.access")) return NO_REQUEST;
  const { client_ip, remote_ip, remote_addr, method, host, uri, headers } = fieldsIn(request);
  // Caddy hides these, and to take them as written would make all clients one.
  const { Authorization: _token, Cookie: _cookies, ...shown } = fieldsIn(headers);
  const address = client_ip ?? remote_ip ?? remote_addr;
  return entryOf({ time: ts, address, method, host, path: uri, status, headers: shown });
}

// https://vercel.com/docs/drains/reference/logs
function vercel({ timestamp, source, deploymentId, requestId, proxy, statusCode }: Fields): Reading {
  if (timestamp === undefined || (source ?? deploymentId ?? proxy) === undefined) return;
  const request = fieldsIn(proxy);
  // The status -1 marks a page that was rebuilt in the background.
  if (!proxy || source === "build" || request.statusCode === -1) return NO_REQUEST;
  return entryOf({
    time: request.timestamp ?? timestamp,
    address: request.clientIp,
    id: requestId,
    method: request.method,
    host: request.host,
    path: request.path,
    status: request.statusCode ?? statusCode,
    headers: { "user-agent": request.userAgent, referer: request.referer },
  });
}

/** IIS writes a space as a plus sign, and CloudFront as `%20`. */
function withSpaces(value: unknown): unknown {
  if (typeof value !== "string") return value;
  return value.includes("%20") ? value.replace(/%(25)?20/g, " ") : value.replaceAll("+", " ");
}

// https://www.w3.org/TR/WD-logfile
function w3c(fields: Fields): Reading {
  if (fields["c-ip"] === undefined && fields["cs-uri-stem"] === undefined) return;
  const [stem, query = "-"] = [fields["cs-uri-stem"], fields["cs-uri-query"]];
  return entryOf({
    time: fields["timestamp(ms)"] ?? fields.timestamp ?? `${fields.date} ${fields.time}`,
    address: fields["c-ip"],
    method: fields["cs-method"],
    // On CloudFront the last of these is the distribution's own name.
    host: fields["x-host-header"] ?? fields["cs-host"] ?? fields["cs(Host)"],
    path: stem && query !== "-" ? `${stem}?${query}` : (stem ?? fields["cs-uri"]),
    status: fields["sc-status"],
    asn: fields.asn,
    country: fields["c-country"],
    headers: {
      "user-agent": withSpaces(fields["cs(User-Agent)"]),
      referer: fields["cs(Referer)"],
      cookie: withSpaces(fields["cs(Cookie)"]),
      "x-forwarded-for": withSpaces(fields["x-forwarded-for"] ?? fields["cs(X-Forwarded-For)"]),
    },
  });
}

/** nginx writes JSON to a pattern of the operator's own, whose fields mostly take their variables' names. */
function nginx(fields: Fields): Reading {
  if (fields.remote_addr === undefined) return;
  const path = fields.request_uri ?? fields.uri;
  return entryOf({
    time: fields.msec ?? fields.time_iso8601 ?? fields.time_local ?? fields.time ?? fields.timestamp,
    address: fields.remote_addr,
    ...(fields.request ? requestLine(fields.request) : { method: fields.request_method ?? fields.method, path }),
    host: fields.host ?? fields.http_host,
    status: fields.status,
    headers: {
      "user-agent": fields.http_user_agent,
      referer: fields.http_referer,
      "x-forwarded-for": fields.http_x_forwarded_for,
    },
  });
}

/** A table that anyone can make from a log of another kind: `ms` from any start, and `client` unless all are one. */
function trace({ ms, client = "all" }: Fields): Reading {
  if (ms === undefined) return;
  if (!/^\d{1,13}(\.\d+)?$/.test(`${ms}`)) return "has no time that can be read";
  const [time, name] = [Math.floor(Number(ms)), `${client}`];
  const addressed = entryOf({ time: 0, address: name });
  if (typeof addressed !== "string") return { ...addressed, time };
  const groups = createHash("sha256")
    .update(name)
    .digest("hex")
    .slice(0, 14)
    .replace(/(?=(.{4})+$)/g, ":");
  return { time, name, address: `fd${groups}::`, headers: {} };
}

export function readRecord(value: unknown): Reading {
  const fields = fieldsIn(value);
  return logpush(fields) ?? caddy(fields) ?? vercel(fields) ?? w3c(fields) ?? nginx(fields) ?? trace(fields);
}

// biome-ignore format: a list of words
const COLUMNS = [
  "EdgeStartTimestamp", "EdgeEndTimestamp", "ClientIP", "ClientRequestSource", "ParentRayID", "ClientRequestMethod",
  "ClientRequestHost", "ClientRequestURI", "ClientRequestPath", "EdgeResponseStatus", "ClientASN", "ClientCountry",
  "VerifiedBotCategory", "ClientRequestUserAgent", "ClientRequestReferer", "cs(User-Agent)", "cs(Referer)",
  "cs(Cookie)", "cs(Host)", "cs(X-Forwarded-For)",
];

/** A column's name as the formats above spell it. Databases and spreadsheets change its case, and part its words. */
export function usualName(name: string): string {
  const bare = name.toLowerCase().replace(/[ _]/g, "");
  return COLUMNS.find((column) => column.toLowerCase() === bare) ?? name.toLowerCase();
}

/** A row of a table as a record. */
export function readRow(names: string[], cells: string[]): Reading {
  if (cells.length < names.length) return "has fewer fields than its heading";
  const fields: Fields = {};
  for (const [index, name] of names.entries()) fields[name] = cells[index];
  return readRecord(fields);
}
