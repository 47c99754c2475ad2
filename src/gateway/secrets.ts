// A secret is text, or else a binding of Cloudflare's Secrets Store, which has to be asked for it.
import { InputError } from "../input/errors.ts";
import { type GatewayEnv, UPSTASH_SECRETS } from "./bindings.ts";

interface StoredSecret {
  get(): Promise<string>;
}

/** What any request may need. The API reads its tokens itself, so that a missing one does not stop the traffic. */
const FOR_TRAFFIC = ["EDGEGATE", "EDGEGATE_ORIGIN_SECRET", ...UPSTASH_SECRETS];

function isStored(value: unknown): value is StoredSecret {
  return typeof (value as StoredSecret | undefined)?.get === "function";
}

/** It is asked for each time, so that one which has been replaced stops working at once. */
export async function secretOf(env: GatewayEnv, name: string): Promise<unknown> {
  const value = env[name];
  try {
    return isStored(value) ? await value.get() : value;
  } catch {
    throw new InputError(name, "cannot be read from the Secrets Store. Check its store_id and secret_name.");
  }
}

export function hasStoredSecrets(env: GatewayEnv): boolean {
  return FOR_TRAFFIC.some((name) => isStored(env[name]));
}

/** The bindings, with text in place of each stored secret that traffic needs. */
export async function withSecrets(env: GatewayEnv): Promise<GatewayEnv> {
  const texts = await Promise.all(FOR_TRAFFIC.map(async (name) => [name, await secretOf(env, name)]));
  return { ...env, ...Object.fromEntries(texts) };
}
