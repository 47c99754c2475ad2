import { fileURLToPath } from "node:url";
import { remoteStore } from "../src/stores/remote.ts";
import { startWorkerd } from "../test/support/workerd.ts";

/** The deployable Worker with only its API, and a way to open remote stores on it. */
export async function startGateway() {
  const main = fileURLToPath(new URL("../src/worker.ts", import.meta.url));
  const worker = await startWorkerd({ main, vars: { EDGEGATE: {}, EDGEGATE_ADMIN_TOKEN: "bench" } });
  return { stop: worker.stop, open: () => remoteStore({ url: worker.url, token: "bench" }) };
}
