import type { Assignment } from "../core/assignment.ts";
import type { Block } from "../core/block.ts";
import type { CallLog } from "../core/call-log.ts";
import type { Board } from "../core/check-in/notices.ts";
import type { Tally } from "../core/check-in/tally.ts";
import type { Cut } from "../core/cut.ts";
import type { Doubt } from "../core/doubt.ts";
import type { Bucket } from "../core/meters/bookings.ts";
import type { FramesUsage } from "../core/meters/frames.ts";
import type { Vacancies } from "../core/vacancies.ts";

// Every state is stored as one section: its id and expiry, four numbers, and either frames or a text. A section of a
// kind that a release does not know is kept as it is, so a new kind needs no new version of the format.

/** The fields of a state that go in each place of its section. A number that no field takes is 0. */
export interface Layout<Field = string> {
  first?: Field;
  second?: Field;
  third?: Field;
  /** `since` if absent. */
  fourth?: Field;
  /** In place of frames. */
  text?: Field;
}

/** The layout for a state's kind, which is the first letter of its id. */
export function layoutOf(kind: string): Layout {
  if (kind === "f" || kind === "a" || kind === "l") return { first: "total" } satisfies Layout<keyof FramesUsage>;
  if (kind === "b") return { first: "missing", second: "at", third: "refilled" } satisfies Layout<keyof Bucket>;
  if (kind === "B") return { second: "noTurnsUntil" } satisfies Layout<keyof Block>;
  if (kind === "V") return { third: "fingerprint" } satisfies Layout<keyof Vacancies>;
  if (kind === "A") return { text: "terms" } satisfies Layout<keyof Assignment>;
  if (kind === "I") return { second: "sheetsUntil", text: "entries" } satisfies Layout<keyof CallLog>;
  if (kind === "N" || kind === "D") return { first: "count", text: "entries" } satisfies Layout<keyof Board>;
  if (kind === "T") return { text: "entries" } satisfies Layout<keyof Tally>;
  if (kind === "U") return { first: "lent", second: "lentUntil", third: "excused" } satisfies Layout<keyof Doubt>;
  if (kind === "C") {
    return { first: "share", second: "madeAt", third: "recovery", fourth: "interval" } satisfies Layout<keyof Cut>;
  }
  // Periods and the queue have only frames. Whatever else a section holds is carried along under these names.
  return { first: "first", second: "second", third: "third" };
}
