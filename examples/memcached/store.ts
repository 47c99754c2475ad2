import type { Store } from "edgegate";
import { casStore } from "edgegate/cas";
import type { MemcacheClient } from "memcache-client";

/** Memcached takes a longer lifetime for a date. */
const LONGEST_SECONDS = 30 * 86_400;
const CONFLICTS = ["EXISTS", "NOT_FOUND", "NOT_STORED"];

/** Memcached counts in whole seconds, and may be one early. 0 keeps a value until its room is needed. */
function lifetimeOf(ttlMs: number): number {
  const seconds = Math.ceil(ttlMs / 1000) + 1;
  return seconds > LONGEST_SECONDS ? 0 : seconds;
}

export function memcachedStore(client: MemcacheClient): Store {
  return casStore<string | number>({
    async get(key) {
      const found = await client.gets<string>(key);
      return found && { value: found.value, version: found.casUniq };
    },
    async set(key, value, { version, ttlMs }) {
      const lifetime = lifetimeOf(ttlMs);
      try {
        if (version === undefined) await client.add(key, value, { lifetime });
        else await client.cas(key, value, { lifetime, casUniq: version });
        return true;
      } catch (error) {
        if (CONFLICTS.includes((error as Error).message)) return false;
        throw error;
      }
    },
  });
}
