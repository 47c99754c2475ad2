import { Recent } from "../support/recent.ts";
import type { Store } from "./store.ts";

const databases = new WeakMap<Store, object>();
const byAddress = /* @__PURE__ */ new Recent<object>(100);

/** Notes the address of a store's database, if it is known, and gives the store back. */
export function storeAt(address: string | undefined, store: Store): Store {
  if (address) databases.set(store, byAddress.get(address) ?? byAddress.set(address, {}));
  return store;
}

/** The same object for all stores that are known to keep their gates in one database. */
export function databaseOf(store: Store): object {
  return databases.get(store) ?? store;
}
