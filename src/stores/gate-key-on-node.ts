import { bytesOf } from "./digest.ts";
import { keyWith } from "./gate-key.ts";

/** `gateKey` for a runtime that has Node's modules, whose hash is quicker and needs no other thread. */
export function gateKeyOnNode(gate: string): string {
  return keyWith(gate, process.getBuiltinModule("node:crypto").hash("sha256", bytesOf(gate)));
}
