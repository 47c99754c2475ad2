import type { Operation } from "../core/operations.ts";
import type { KnownGate } from "./instance.ts";
import { clockOf, type Target } from "./target.ts";

export function findGate({ settings, key }: Target): KnownGate | undefined {
  const { gates } = settings.instance;
  return gates.size > 0 ? gates.get(settings.gatePrefix + key) : undefined;
}

export function openGate(target: Target): KnownGate {
  const { settings, key } = target;
  return findGate(target) ?? settings.instance.add(settings.gatePrefix + key, clockOf(settings));
}

/** Brings what the instance knows of a gate up to date with an operation that has changed it. */
export function noteChange(target: Target, operation: Operation): void {
  const { kind, assign, blockFor } = operation;
  const gate = assign || blockFor ? openGate(target) : findGate(target);
  if (!gate) return;
  gate.terms = assign ?? gate.terms;
  if (blockFor) gate.closedUntil = Math.max(gate.closedUntil, clockOf(target.settings) + blockFor);
  if (kind === "unblock" || kind === "reset") gate.closedUntil = 0;
  gate.holdings?.hear(operation);
  gate.line?.hear(operation);
}
