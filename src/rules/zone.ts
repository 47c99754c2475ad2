import { DAY } from "../input/duration.ts";
import { expected } from "../input/read.ts";

/** How far a zone's wall clock is ahead of UTC at an instant, in milliseconds. */
export type Zone = (time: number) => number;

export function readZone(value: unknown, field: string): Zone {
  if (value === undefined) return () => 0;
  try {
    const format = new Intl.DateTimeFormat("en-US", { timeZone: (value as string).trim(), timeZoneName: "longOffset" });
    return (time) => {
      const [, sign, hours = 0, minutes = 0] = /GMT(\D)(\d+):(\d+)/.exec(format.format(time)) ?? [];
      return (sign === "+" || !sign ? 60_000 : -60_000) * (+hours * 60 + +minutes);
    };
  } catch {
    return expected(field, 'a time zone such as "Europe/Paris"', value);
  }
}

/** The first instant at which the wall clock shows `wall`, or would have if it had not jumped over it. */
export function instantOf(zone: Zone, wall: number): number {
  const byOldOffset = wall - zone(wall - DAY);
  const byNewOffset = wall - zone(wall + DAY);
  const earlier = Math.min(byOldOffset, byNewOffset);
  return earlier + zone(earlier) >= wall ? earlier : Math.max(byOldOffset, byNewOffset);
}
