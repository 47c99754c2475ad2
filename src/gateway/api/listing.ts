import type { Operation } from "../../core/operations.ts";
import { safeKey } from "../../http/keys/part.ts";
import { InputError } from "../../input/errors.ts";
import { readTerms } from "../../limiter/assignments.ts";
import type { GateId } from "../../stores/store.ts";
import { type ListedGate, listAssignment, listBlock, unlist } from "../lists.ts";
import { log } from "../observer.ts";
import type { Runtime } from "../runtime.ts";
import type { Listed } from "./responses.ts";

// Keeps the lists in step with what operators do to gates.

/** The key of a caller's own limiter may be a secret. */
export async function listedOwnGate({ name, key }: Required<GateId>, { config }: Runtime): Promise<ListedGate> {
  return { name, key: await safeKey(key, config.addressing), storedKey: key };
}

/**
 * Whether the list had an entry before; nothing if it could not be changed. The gate has changed by now, so that must
 * not look like a failure.
 */
export function onceListed(listing: Promise<boolean>): Promise<boolean | undefined> {
  return listing.catch((error: Error) => void log("error", "list-failure", { message: error.message }));
}

function listOperation({ tables }: Runtime, gate: ListedGate, operation: Operation): Promise<boolean> {
  const { kind, blockFor = 0, assign, life } = operation;
  if (kind === "block") return listBlock(tables, gate, Date.now() + blockFor);
  if (kind !== "assign") return unlist(tables, "blocks", gate);
  if (!assign) return unlist(tables, "assignments", gate);
  const { tier, rules } = readTerms(assign) as Pick<Listed, "tier" | "rules">;
  return listAssignment(tables, gate, { tier, rules, until: life && Date.now() + life });
}

const LISTED_KINDS: Operation["kind"][] = ["block", "unblock", "reset", "assign"];

/** Lists what the operations of a remote store have done. A CallGate has no key, and no place in the lists. */
export async function listOperations(runtime: Runtime, { name, key }: GateId, applied: Operation[]): Promise<void> {
  if (key === undefined) return;
  for (const operation of applied.filter(({ kind }) => LISTED_KINDS.includes(kind))) {
    const gate = await listedOwnGate({ name, key }, runtime);
    if ((await onceListed(listOperation(runtime, gate, operation))) === undefined) return;
  }
}

export const AFTER = { name: "after", in: "query", description: "The next of the page before." } as const;

/** Where the page of a list that a request asks for starts. */
export function cursorOf(request: Request): string | undefined {
  const after = new URL(request.url).searchParams.get("after") || undefined;
  if (after && !/^[\w-]{1,400}$/.test(after)) throw new InputError("after", "must be the next of a page, as it is.");
  return after;
}
