/** A backend for casStore in this process, whose values expire by `Date.now()`. */
export function casBackend() {
  let versions = 0;
  const entries = new Map();
  const live = (key) => (entries.get(key)?.expires > Date.now() ? entries.get(key) : undefined);
  return {
    entries,
    get: async (key) => live(key),
    async set(key, value, { version, ttlMs }) {
      if (live(key)?.version !== version) return false;
      entries.set(key, { value, version: versions++, expires: Date.now() + ttlMs });
      return true;
    },
  };
}
