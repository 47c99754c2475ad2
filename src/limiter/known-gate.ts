import type { Operation } from "../core/operations.ts";
import type { KnownGate } from "./instance.ts";
import { clockOf, type Target } from "./target.ts";

export function findGate({ settings, gate }: Target): KnownGate | undefined {
  const { gates } = settings.instance;
  return gates.size > 0 ? gates.get(gate) : undefined;
}

export function openGate(target: Target): KnownGate {
  const { settings, gate } = target;
  return findGate(target) ?? settings.instance.add(gate, clockOf(settings));
}

/** Brings what the instance knows of a gate up to date with an operation that has changed it. */
export function noteChange(target: Target, operation: Operation): void {
  const { kind, assign, blockFor } = operation;
  const gate = assign || blockFor ? openGate(target) : findGate(target);
  if (!gate) return;
  const now = clockOf(target.settings);
  gate.terms = assign ?? gate.terms;
  if (blockFor) gate.closedUntil = Math.max(gate.closedUntil, now + blockFor);
  if (kind === "unblock" || kind === "reset") gate.closedUntil = 0;
  if (kind === "reset") gate.pools = [];
  for (const part of [...gate.pools, gate.line]) part?.hear(operation, now);
}
