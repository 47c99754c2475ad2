import { readObject } from "../input/read.ts";
import { REQUEST_FIELDS, type RequestTest } from "./conditions.ts";
import type { Incoming } from "./incoming.ts";
import { problemFor } from "./refusal.ts";

export interface ScreenOptions {
  /** Requests that no limit applies to. `ips` takes addresses and CIDR ranges. */
  exempt?: { paths?: string | readonly string[]; ips?: string | readonly string[] };
  /** Addresses and ranges that get a 403, even on an exempt path. */
  deny?: { ips?: string | readonly string[] };
}

/** Sorts a request before any limit: a response if it is denied, or else whether it is exempt. */
export type Screen = (incoming: Incoming) => Response | "exempt" | "limited";

function readTest(table: Record<string, unknown>, owner: string, name: "paths" | "ips"): RequestTest | undefined {
  const value = table[name] ?? [];
  if (Array.isArray(value) && value.length === 0) return;
  return REQUEST_FIELDS[name](value, `${owner}.${name}`, "every");
}

export function denial(request: Request): Response {
  return problemFor(request, 403, "Requests from this address are not accepted.");
}

export function readScreen(options: ScreenOptions): Screen {
  const exempt = readObject(options.exempt ?? {}, "exempt", ["paths", "ips"]);
  const exemptPath = readTest(exempt, "exempt", "paths");
  const exemptIp = readTest(exempt, "exempt", "ips");
  const denied = readTest(readObject(options.deny ?? {}, "deny", ["ips"]), "deny", "ips");
  return (incoming) => {
    if (denied?.(incoming)) return denial(incoming.request);
    return exemptPath?.(incoming) || exemptIp?.(incoming) ? "exempt" : "limited";
  };
}
