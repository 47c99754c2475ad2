import { readObject } from "../input/read.ts";
import type { Client } from "./address.ts";
import { readRanges } from "./ip.ts";
import { readExemptPaths } from "./paths.ts";
import { problem } from "./refusal.ts";

export interface ScreenOptions {
  /** Requests that no limit applies to. `ips` takes addresses and CIDR ranges. */
  exempt?: { paths?: string | readonly string[]; ips?: string | readonly string[] };
  /** Addresses and ranges that get a 403, even on an exempt path. */
  deny?: { ips?: string | readonly string[] };
}

/** Sorts a request before any limit: a response if it is denied, or else whether it is exempt. */
export type Screen = (request: Request, client: Client) => Response | "exempt" | "limited";

export function readScreen(options: ScreenOptions): Screen {
  const exempt = readObject(options.exempt ?? {}, "exempt", ["paths", "ips"]);
  const exemptPath = readExemptPaths(exempt.paths, "exempt.paths");
  const exemptIp = readRanges(exempt.ips, "exempt.ips");
  const denied = readRanges(readObject(options.deny ?? {}, "deny", ["ips"]).ips, "deny.ips");
  return (request, client) => {
    if (denied && client.ip && denied(client.ip)) return problem(403, "Requests from this address are not accepted.");
    return exemptPath?.(request.url) || (exemptIp && client.ip && exemptIp(client.ip)) ? "exempt" : "limited";
  };
}
