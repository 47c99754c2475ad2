import type { Operation } from "../core/operations.ts";
import { MAX_NAME } from "../stores/store.ts";
import { announceChange } from "./local/notices.ts";
import { sendTo } from "./send.ts";
import type { Target } from "./target.ts";

/** The name under which middleware counts the charges that can earn a penalty; see http/enforce/penalty.ts. */
export function confirmedName(name: string): string {
  return `${name.slice(0, MAX_NAME - 10)}#confirmed`;
}

async function change(target: Target, operation: Operation): Promise<void> {
  const concernsSecond = target.settings.secondStore && operation.kind !== "assign";
  if (concernsSecond) await sendTo(target, "second", [operation]).catch(() => {});
  await sendTo(target, "first", [operation]);
}

/** Blocks, unblocks, resets or assigns a key. That must not pass for done when it is not, so every failure is thrown. */
export async function manage(target: Target, operation: Operation): Promise<void> {
  const { settings } = target;
  // An announcement only keeps slack back, so it need not wait for the change. A limiter without any is not slowed by it.
  const isEarly = !settings.slack && Boolean(operation.blockFor ?? operation.assign);
  await Promise.all([change(target, operation), isEarly && announceChange(target, operation)]);
  if (operation.kind === "reset" && settings.penalty) {
    await change({ ...target, settings: { ...settings, name: confirmedName(settings.name) } }, operation);
  }
  if (!isEarly) await announceChange(target, operation);
}
