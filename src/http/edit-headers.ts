import { isCopyable } from "./body/watch.ts";

/** Headers to which the app, the origin and each layer may all add items. */
const LISTS = /^(vary|access-control-expose-headers)$/i;
/** Headers that are about one answer's content or its caching, and so would be untrue of a refusal. */
const OF_CONTENT =
  /(cache|surrogate)-control$|^(expires|etag|last-modified|content-(encoding|length|disposition|range))$/;

export const describesContent = (name: string): boolean => OF_CONTENT.test(name);

/** A header's value once `added` is set over `present`. A list keeps the items of both. */
export function joinedValue(name: string, present: string | null, added: string): string {
  if (!present || !LISTS.test(name)) return added;
  const itemsOf = (list: string): string[] => list.split(",").map((item) => item.trim());
  const known = itemsOf(present.toLowerCase());
  return [present, ...itemsOf(added).filter((item) => item && !known.includes(item.toLowerCase()))].join(", ");
}

function edit(response: Response, added: Record<string, string>, removed: readonly string[]): Response {
  const { headers } = response;
  for (const name in added) {
    const value = added[name] as string;
    headers.set(name, LISTS.test(name) ? joinedValue(name, headers.get(name), value) : value);
  }
  for (const name of removed) headers.delete(name);
  return response;
}

/** Changes a response's headers, or a copy's if its own are immutable, as after a fetch or a redirect. */
export function withHeaders(
  response: Response,
  added: Record<string, string>,
  removed: readonly string[] = [],
): Response {
  try {
    return edit(response, added, removed);
  } catch {
    // Only Workers can copy an upgrade.
    const canCopy = isCopyable(response) || response.webSocket;
    return canCopy ? edit(new Response(response.body, response), added, removed) : response;
  }
}
