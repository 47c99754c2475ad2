import { DAY } from "../input/duration.ts";
import { instantOf, type Zone } from "./zone.ts";

/** The nominal length of each calendar period. */
export const CALENDARS = { day: DAY, week: 7 * DAY, month: 30 * DAY };
export type Calendar = keyof typeof CALENDARS;

/**
 * The local midnights that start the periods around `now`. Two lie before the present one and four after, so that the
 * store finds its own period among them even if its clock differs, and a reservation finds the next.
 */
export function calendarEdges(calendar: Calendar, zone: Zone, now: number, startDay = 1): number[] {
  const local = new Date(now + zone(now));
  const year = local.getUTCFullYear();
  const month = local.getUTCMonth();
  const day = local.getUTCDate() - (calendar === "week" ? (local.getUTCDay() + 6) % 7 : 0);
  // Day 0 of a month is the last day of the one before.
  const monthStart = (n: number): number =>
    Math.min(Date.UTC(year, month + n, startDay), Date.UTC(year, month + n + 1, 0));
  const present = +local < monthStart(0) ? -1 : 0;
  return [-2, -1, 0, 1, 2, 3, 4].map((n) =>
    instantOf(
      zone,
      calendar === "month" ? monthStart(present + n) : Date.UTC(year, month, day) + n * CALENDARS[calendar],
    ),
  );
}
