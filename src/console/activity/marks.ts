// The blocks and denials by which the first page marks its rows.
import { get, type Lists } from "../api.ts";

/** Each page is a call to the store, so a very long list is not read to its end. */
const MAX_PAGES = 8;

async function entriesOf<List extends keyof Lists>(list: List): Promise<Lists[List]["entries"][number][]> {
  let page: Lists[List] = await get(list);
  const entries: Lists[List]["entries"][number][] = [...page.entries];
  for (let pages = 1; page.next && pages < MAX_PAGES; pages++) {
    page = await get(list, page.next);
    entries.push(...page.entries);
  }
  return entries;
}

export const DENIALS = { ask: () => entriesOf("denials"), everyMs: 10_000 };
export const BLOCKS = {
  ask: async () => (await entriesOf("blocks")).filter(({ policy, lapsed }) => policy && !lapsed),
  everyMs: 10_000,
};
