import { FOR_GOOD } from "../../core/assignment.ts";
import { entryText, KEY_ID_WIDTH } from "../../core/check-in/entries.ts";
import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { flooded } from "../../stores/network/failures.ts";
import { idFrom } from "../ids.ts";
import type { Settings } from "../options.ts";
import { sendTo } from "../send.ts";
import type { Target } from "../target.ts";

// The gate that a limiter's instances check in with, and what is announced there.

/** Starts the name of each policy of a gateway. They all check in together. */
export const POLICY_PREFIX = "policy:";

export function checkInName({ name }: Settings): string {
  return name.startsWith(POLICY_PREFIX) ? POLICY_PREFIX : name;
}

/** No key of a user's is empty. */
export function checkInGate(settings: Settings): Target {
  return { settings: { ...settings, name: checkInName(settings) }, key: "", gate: settings.gatePrefix };
}

/** What a key is called there. It may be a secret, and of any length. */
export function keyId({ gate }: Target): string {
  return idFrom(gate).toString(36).padStart(KEY_ID_WIDTH, "0").slice(-KEY_ID_WIDTH);
}

/** Posts or withdraws notices. With empty `uses` the result has all that stand; from an older store it has none. */
export async function announce(settings: Settings, notices: string, uses?: ""): Promise<Result> {
  const [result] = await sendTo(checkInGate(settings), "first", [{ kind: "check-in", rules: [], notices, uses }]);
  if (result?.outcome === "overloaded") throw flooded();
  return result as Result;
}

/** Tells all instances of a block or an assignment, or of its end. */
export async function announceChange(target: Target, { kind, blockFor = 0, assign, life }: Operation): Promise<void> {
  const { settings } = target;
  // Another limiter of this name may have slack, but a gateway knows its policies. A reset leaves at worst a cost.
  if (!settings.slack && (kind === "reset" || checkInName(settings) === POLICY_PREFIX)) return;
  const id = keyId(target);
  await announce(
    settings,
    kind === "assign" ? entryText(`a${id}`, assign ? (life ?? FOR_GOOD) : 0) : entryText(`w${id}`, blockFor),
  );
}
