import { type Limiter, settingsOf } from "../../limiter/limiter.ts";
import type { Check, DecidedCheck, Exchange } from "./check.ts";

interface Withholder {
  withheld: readonly string[];
}

/** What the layers of middleware around one request know of each other, outermost first. */
export interface Stack {
  layers: Withholder[];
  checks: DecidedCheck[];
  /** The checks of the layers that send headers. */
  shown: DecidedCheck[];
  /** Set once a layer has refused. */
  refusal: DecidedCheck | undefined;
  /** Whether the answer keeps its own rate-limit headers, once that is known. */
  yields?: boolean;
}

const stacks = new WeakMap<object, Stack>();

/** Joins a layer to the stack of its request. If that is new, the layer must `leave` it. */
export function enter({ scope, request }: Exchange, layer: Withholder): { stack: Stack; isNew: boolean } {
  const own = scope === request ? undefined : stacks.get(scope);
  const around = own ? undefined : stacks.get(request);
  // One Request object may be sent many times at once. To meet it twice in the same layer is to meet another call.
  const joined = own ?? (around?.layers.includes(layer) ? undefined : around);
  const stack = joined ?? { layers: [], checks: [], shown: [], refusal: undefined };
  const isNew = !own && (scope !== request || stack !== around);
  if (isNew) stacks.set(scope, stack);
  stack.layers.push(layer);
  return { stack, isNew };
}

export function leave({ scope }: Exchange): void {
  stacks.delete(scope);
}

/** The headers that a layer takes off the response. Those that an outer layer has yet to read are left to it. */
export function withheldAt({ layers }: Stack, layer: Withholder): readonly string[] {
  if (layer.withheld.length === 0) return layer.withheld;
  const outer = layers.slice(0, -1).flatMap(({ withheld }) => withheld);
  return layer.withheld.filter((name) => !outer.includes(name));
}

/** A limiter that is made for each request is a new object every time. */
function sameLimiter(a: Limiter, b: Limiter): boolean {
  if (a === b) return true;
  const [one, other] = [settingsOf(a), settingsOf(b)];
  if (!one || !other || one.store !== other.store || one.name !== other.name) return false;
  const limits = ({ options }: typeof one): string => JSON.stringify([options.rules, options.tiers, options.shadow]);
  return a.enabled === b.enabled && limits(one) === limits(other);
}

/** An outer layer's check that has already made this very charge. Another cost or count is a charge of its own. */
export function findRepeated({ checks }: Stack, { limiter, key, call, charging }: Check): DecidedCheck | undefined {
  return checks.find(
    (outer) =>
      outer.key === key &&
      !outer.undone &&
      outer.charging.count === charging.count &&
      !outer.charging.settle === !charging.settle &&
      JSON.stringify(outer.call) === JSON.stringify(call) &&
      sameLimiter(outer.limiter, limiter),
  );
}
