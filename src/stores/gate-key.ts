import { sha256 } from "./digest.ts";

export function keyWith(gate: string, hash: string): string {
  const name = gate.split(":", 1)[0] as string;
  return `edgegate:${name.replace("%3A", ".").replace(/[^\w.-]/g, "_")}:${hash}`;
}

/** A gate's key in a database: `edgegate:<name>:<hash>`. Keys may be secrets, so only the name stays legible. */
export async function gateKey(gate: string): Promise<string> {
  return keyWith(gate, await sha256(gate));
}
