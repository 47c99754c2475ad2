/** Whether an upstream's answer says that it has too much to do. */
export function isOverload({ status }: Response): boolean {
  return status === 429 || status === 503;
}

/** The wait that `Retry-After` asks for, in milliseconds. */
export function retryAfterMs({ headers }: Response): number | undefined {
  const value = headers.get("retry-after")?.trim() ?? "";
  if (/^\d+(\.\d+)?$/.test(value)) return Math.ceil(+value * 1000);
  if (!/^[a-z]{3,9},? .*\d\d:\d\d:\d\d/i.test(value)) return;
  // A date is on the server's clock, so it is measured from the server's own Date where that differs much from ours.
  const sent = Date.parse(headers.get("date") ?? "");
  const now = Math.abs(sent - Date.now()) > 2000 ? sent : Date.now();
  const wait = Date.parse(/GMT|UTC|[+-]\d{4}$/.test(value) ? value : `${value} GMT`) - now;
  return Number.isNaN(wait) ? undefined : Math.max(0, wait);
}
