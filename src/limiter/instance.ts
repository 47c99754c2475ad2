import type { Store } from "../stores/store.ts";

/**
 * What this process or isolate knows of a store's gates: assignments, grants, lines of waiting calls. It belongs to the
 * store and the gate's name, and not to a `Limiter`, since many programs make theirs anew for each call.
 */
export class GateTable<T> {
  #byStore = new WeakMap<Store, Map<string, T>>();

  get({ settings, key }: Target): T | undefined {
    return this.#byStore.get(settings.store)?.get(settings.gatePrefix + key);
  }

  set({ settings, key }: Target, value: T): T {
    this.of(settings.store).set(settings.gatePrefix + key, value);
    return value;
  }

  delete({ settings, key }: Target): void {
    this.#byStore.get(settings.store)?.delete(settings.gatePrefix + key);
  }

  /** All entries for one store, oldest first. */
  of(store: Store): Map<string, T> {
    const entries = this.#byStore.get(store) ?? new Map<string, T>();
    this.#byStore.set(store, entries);
    return entries;
  }
}

interface Target {
  settings: { store: Store; gatePrefix: string };
  key: string;
}
