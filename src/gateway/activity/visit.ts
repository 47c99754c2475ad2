import type { Incoming } from "../../http/incoming.ts";
import { shortened, withoutTokens } from "./visitor-text.ts";

/** One request of the origin's traffic, by the keys that it counts under. Each is safe to show, and bounded. */
export interface Visit {
  client: string | undefined;
  network: string | undefined;
  asn: string | undefined;
  /** Empty if the request names none, which is worth seeing too. */
  agent: string;
  path: string;
  denied: boolean;
}

export function visitOf({ request, client, asn, url }: Incoming, denied: boolean): Visit {
  const { network } = client;
  return {
    client: network && client.key,
    network,
    asn,
    agent: shortened(request.headers.get("user-agent") ?? ""),
    path: withoutTokens(url.pathname),
    denied,
  };
}
