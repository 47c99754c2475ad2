import type { GateObject } from "../../stores/durable/object.ts";
import { readPlacement } from "../../stores/durable/options.ts";
import type { GateNamespace } from "../../stores/durable/store.ts";
import { withDeadline } from "../../stores/network/post.ts";
import { StoreError } from "../../stores/store.ts";
import { STEP_TIMEOUT_MS, type Tables } from "./tables.ts";

/** A gate's text escapes every percent sign that its name has, so no caller can name an object that starts so. */
const RESERVED = "%table/";

function explain(cause: unknown): StoreError {
  const said = cause instanceof Error ? cause.message : "no reason was given";
  const message = /does not implement/i.test(said)
    ? "GateObject is of an older edgegate, which keeps no activity or lists. Deploy this version of it."
    : `The Durable Object failed: ${said}`;
  return new StoreError("unavailable", message, { cause });
}

/** One `GateObject` for each table, in the same place as the gates. */
export function durableTables(binding: GateNamespace, options: object): Tables {
  const namespace = binding as DurableObjectNamespace<GateObject>;
  const { hint, within } = readPlacement({ ...options }, "store.");
  return (table, step) =>
    withDeadline(STEP_TIMEOUT_MS, async (signal) => {
      // A call to an object takes no signal, so it can only be left behind.
      const late = new Promise<never>((_, reject) => signal.addEventListener("abort", reject));
      try {
        const stub = (within ? namespace.jurisdiction(within) : namespace).getByName(RESERVED + table, hint);
        return (await Promise.race([stub.applyRows(step), late])) as Awaited<ReturnType<Tables>>;
      } catch (cause) {
        throw explain(cause);
      }
    });
}
