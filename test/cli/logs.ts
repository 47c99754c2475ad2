// Writers of access logs, one for each format. A request is `{ at, ip, method, path, status, agent, host, asn }`.
export const START = Date.UTC(2026, 2, 1, 12);

const USUAL = { method: "GET", path: "/", status: 200, agent: "Browser 1.0", host: "shop.example", asn: 64_500 };

/** `count` requests from one address, `gap` milliseconds apart. */
export function visits(ip, count, { gap = 1000, after = 0, ...fields } = {}) {
  return Array.from({ length: count }, (_, n) => ({ ...USUAL, ip, at: START + after + n * gap, ...fields }));
}

const iso = (at) => new Date(at).toISOString();
const lines =
  (line, heading = []) =>
  (requests) =>
    `${[...heading, ...requests.map(line)].join("\n")}\n`;
const objects = (fields) => lines((request, n) => JSON.stringify(fields(request, n)));

/** Two hours east of Greenwich. */
function localTime(at) {
  const [, day, month, year, clock] = new Date(at + 7_200_000).toUTCString().split(" ");
  return `${day}/${month}/${year}:${clock} +0200`;
}

const common = ({ ip, at, method, path, status }) =>
  `${ip} - - [${localTime(at)}] "${method} ${path} HTTP/1.1" ${status} 512`;
const combined = (request) => `${common(request)} "-" "${request.agent}" "${request.forwarded ?? "-"}"`;

const logpush = ({ ip, host, method, path, agent, status, asn, country = "nl", bot = "" }) => ({
  ClientIP: ip,
  ClientRequestHost: host,
  ClientRequestMethod: method,
  ClientRequestURI: path,
  ClientRequestUserAgent: agent,
  EdgeResponseStatus: status,
  ClientASN: asn,
  ClientCountry: country,
  VerifiedBotCategory: bot,
});
const logpushRow = (request) => ({ ...logpush(request), EdgeStartTimestamp: iso(request.at) });

const caddy = ({ at, ip, method, host, path, agent, status }) => ({
  ts: at / 1000,
  logger: "http.log.access.log0",
  msg: "handled request",
  request: { remote_ip: "10.0.0.1", client_ip: ip, method, host, uri: path, headers: { "User-Agent": [agent] } },
  status,
});

const vercel = ({ at, ip, method, host, path, agent, status }, n) => ({
  requestId: `request-${n}`,
  timestamp: at + 40,
  source: "lambda",
  message: 'said "}{" and left',
  proxy: { timestamp: at, clientIp: ip, method, host, path, statusCode: status, userAgent: [agent] },
});

function w3cCells({ at, ip, method, path, status }) {
  const [stem, query = "-"] = path.split("?");
  return [iso(at).slice(0, 10), iso(at).slice(11, 19), ip, method, stem, query, status];
}
const W3C = "#Fields: date time c-ip cs-method cs-uri-stem cs-uri-query sc-status cs(User-Agent)";

function alb({ at, ip, method, host, path, status, agent }) {
  const request = `"${method} https://${host}:443${path} HTTP/1.1" "${agent}"`;
  const start = `https ${iso(at + 900)} app/shop/1 ${ip}:4711 10.0.0.9:80 0.001 0.9 0.000 ${status} ${status} 34 366`;
  return `${start} ${request} - - arn:group "Root=1-0" "${host}" "-" 1 ${iso(at)} "forward" "-" "-"`;
}

export const WRITE = {
  nginx: lines(combined),
  "Apache, with virtual hosts": lines((request) => `${request.host}:443 ${combined(request)}`),
  "nginx through syslog": lines((request) => `Mar  1 12:00:00 web nginx: ${combined(request)}`),
  "nginx under Docker Compose": lines((request) => `\x1b[36mweb-1  | \x1b[0m${combined(request)}`),
  "nginx as JSON": objects(({ at, ip, method, path, status, agent }) => ({
    time_iso8601: iso(at),
    remote_addr: ip,
    request: `${method} ${path} HTTP/2.0`,
    status: `${status}`,
    http_user_agent: agent,
  })),
  Logpush: objects(logpushRow),
  "Logpush in nanoseconds": objects((request) => ({ ...logpush(request), EdgeStartTimestamp: request.at * 1e6 })),
  "Logpush as CSV": lines(
    (request) => JSON.stringify(Object.values(logpushRow(request))).slice(1, -1),
    [Object.keys(logpushRow({ at: 0 })).join()],
  ),
  Caddy: objects(caddy),
  "Caddy under Docker Compose": lines((request) => `caddy-1  | ${JSON.stringify(caddy(request))}`),
  IIS: lines((request) => [...w3cCells(request), request.agent.replaceAll(" ", "+")].join(" "), [W3C]),
  CloudFront: lines((request) => [...w3cCells(request), encodeURI(request.agent)].join("\t"), ["#Version: 1.0", W3C]),
  ALB: lines(alb),
  Vercel: objects(vercel),
  "Vercel as a list": (requests) => JSON.stringify(requests.map(vercel), null, 2),
  "Vercel as a list on one line": (requests) => JSON.stringify(requests.map(vercel)),
};

export const writeCommon = lines(common);
