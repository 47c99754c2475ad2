import type { GateId } from "./store.ts";

/** Stands for the empty key, which only the gate of a limiter's check-ins has. No name can spell it. */
const CHECK_IN = "%check-in";

/** A gate as one string. Its name then has no colon, so name and key never run together. */
export function gateText({ name, key }: GateId): string {
  const escaped = name.includes("%") || name.includes(":") ? name.replace(/[%:]/g, encodeURIComponent) : name;
  return escaped + (key ? `:${key}` : key === "" ? CHECK_IN : "");
}

export function readGateText(text: string): GateId {
  const [name = "", key] = text.replace(/^([^:]*)%check-in$/, "$1:").split(/:(.*)/s);
  return { name: name.replace(/%25|%3A/g, decodeURIComponent), key };
}
