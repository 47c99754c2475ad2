import { InputError } from "../../input/errors.ts";
import { unquote } from "../../input/read.ts";
import { NETWORK_FIELDS } from "./store.ts";

/** Where a store that uses fetch sends its calls. */
export interface Endpoint {
  url: string;
  token: string;
}

export const ENDPOINT_FIELDS = ["url", "token", "waitUntil", ...NETWORK_FIELDS];

function tidy(value: unknown): string {
  return typeof value === "string" ? unquote(value) : "";
}

/** Checks an endpoint's address and token, and echoes neither. */
export function readEndpoint(given: { url: unknown; token: unknown }, hint: string): Endpoint {
  const url = tidy(given.url);
  const token = tidy(given.token);
  const address = URL.canParse(url) ? new URL(url) : undefined;
  if (!address || !/^https?:$/.test(address.protocol) || address.username || address.password || address.search) {
    throw new InputError("url", `must be an http(s) address with no password or query. ${hint}`);
  }
  if (!/^[!-~]{1,4096}$/.test(token)) {
    throw new InputError("token", `must be a string of visible ASCII characters. ${hint}`);
  }
  return { url: address.origin + address.pathname.replace(/\/+$/, ""), token };
}
