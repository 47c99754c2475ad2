// Hono's `mount` gives the inner app a copy of the request, with a shorter path and nothing else to know it by.
import type { Eventually } from "../support/eventually.ts";
import type { Exchange } from "./middleware.ts";

type Outer = Pick<Exchange, "scope" | "request">;

/** The layer whose handler is being called at this very moment. */
let calling: Outer | undefined;
/** For when an `await` lies between the layers. */
const byInvocation = new WeakMap<object, Outer>();
/** An inner app's later layers belong where its first did. */
const outerScopes = new WeakMap<object, object>();

/** A handler's own calls, such as those of a batch, are other requests, and each is charged. */
function isCopy(inner: Request, outer: Request, maySharePath: boolean): boolean {
  if (inner.method !== outer.method) return false;
  if (inner.url === outer.url) return maySharePath;
  const [copy, original] = [new URL(inner.url), new URL(outer.url)];
  const isShorter = copy.pathname === "/" || original.pathname.endsWith(copy.pathname);
  return isShorter && copy.origin === original.origin && copy.search === original.search;
}

/**
 * The scope of the layers that a request has already passed on its way to a mounted app, or else `own`.
 * `invocation` is an object that the runtime makes for each request, and that `mount` passes on.
 */
export function scopeOf(own: object, request: Request, invocation: object | undefined): object {
  const outer = calling ?? (invocation && byInvocation.get(invocation));
  // Layers that share the very Request find each other by that.
  if (outer && outer.scope !== own && outer.scope !== request && isCopy(request, outer.request, outer === calling))
    outerScopes.set(own, outer.scope);
  return outerScopes.get(own) ?? own;
}

async function callAsOutermost<T>(layer: Outer, invocation: object, handler: () => Eventually<T>): Promise<T> {
  byInvocation.set(invocation, layer);
  try {
    return await callInScope(layer, undefined, handler);
  } finally {
    byInvocation.delete(invocation);
  }
}

/** Calls a layer's handler so that `scopeOf` can find the layer from within it, until it has answered. */
export function callInScope<T>(
  layer: Outer,
  invocation: object | undefined,
  handler: () => Eventually<T>,
): Eventually<T> {
  if (invocation && !byInvocation.has(invocation)) return callAsOutermost(layer, invocation, handler);
  const before = calling;
  calling = layer;
  try {
    return handler();
  } finally {
    calling = before;
  }
}
