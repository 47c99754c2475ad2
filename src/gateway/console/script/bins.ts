/** Gathers a rule's frames into a few bars, once for each poll, so that drawing never depends on their number. */
export const BINS = /* js */ `
const MAX_BARS = 120;

/** How far past now to draw. It grows in doublings, so that the scale holds still as reservations come due. */
function timeAhead({ frames, windowMs }, now, least) {
  const needed = (frames.at(-1)?.at ?? now) - now;
  let ahead = least * windowMs;
  while (ahead < needed * 1.1) ahead *= 2;
  return ahead;
}

/** The time for each bar: whole frames, and a round figure where the window allows. */
function barSize(span, step) {
  const least = span / MAX_BARS;
  if (step >= least) return step;
  const round = UNITS.flatMap(([, unit]) => [1, 2, 5, 10, 15, 30, 100, 200, 500].map((count) => count * unit));
  const fitting = round.filter((size) => size >= least && size < 2.5 * least && size % step === 0);
  return fitting.length > 0 ? Math.min(...fitting) : Math.ceil(least / step) * step;
}

/** Bars are aligned to the epoch, so that each keeps its frames as it slides. None mixes spent and reserved units. */
function toBars(frames, size, now) {
  const bars = [];
  let bar;
  for (const { at, count } of frames) {
    if (!bar || at >= bar.start + size || (at > now && bar.last <= now)) {
      bar = { start: at - (at % size), first: at, last: at, sum: 0, peak: 0 };
      bars.push(bar);
    }
    bar.last = at;
    bar.sum += count;
    bar.peak = Math.max(bar.peak, count);
  }
  return bars;
}
`;
