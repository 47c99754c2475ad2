import type { GateId } from "./store.ts";

/** A gate as one string. Its name then has no colon, so name and key never run together. */
export function gateText({ name, key }: GateId): string {
  return name.replaceAll("%", "%25").replaceAll(":", "%3A") + (key === undefined ? "" : `:${key}`);
}

export function readGateText(text: string): GateId {
  const [name = "", key] = text.split(/:(.*)/s);
  return { name: name.replace(/%25|%3A/g, decodeURIComponent), key };
}
