/** The time axis and the lanes that every sliding drawing is made of. */
export const TIMELINE = /* js */ `
// A lane is 1000 wide and 100 high, whatever its size on the screen. Its caption has the room above the top value.
const TOP = 32;
const tenths = (value) => Math.round(value * 10) / 10;
const heightOf = (value, top) => (value > 0 ? Math.max(3, tenths(((100 - TOP) * value) / top)) : 0);

function box(left, right, height) {
  const gap = Math.min(2, (right - left) / 5);
  return "M" + tenths(left + gap / 2) + " 100v-" + height + "H" + tenths(right - gap / 2) + "V100z";
}

/** A time scale that slides with now, and the lanes drawn on it. */
function timeline(behind, ahead) {
  const nowX = tenths((1000 * behind) / (behind + ahead));
  const nowLabel = html("span", { class: "now" }, "now");
  nowLabel.style.left = nowX / 10 + "%";
  const ends = [nowX > 250 ? duration(behind, 2) + " ago" : "", nowX < 750 ? "in " + duration(ahead, 2) : ""];
  return {
    nowX,
    x: (time, now) => nowX + (1000 * (time - now)) / (behind + ahead),
    axis: html("div", { class: "axis" }, html("span", {}, ends[0]), nowLabel, html("span", {}, ends[1])),
    lane(caption, limitHeight, shapes) {
      const paths = Object.fromEntries(shapes.map((name) => [name, svg("path", { class: name })]));
      const picture = svg("svg", { viewBox: "0 0 1000 100", preserveAspectRatio: "none" }, ...Object.values(paths));
      picture.append(svg("path", { class: "now", d: "M" + nowX + " " + TOP + "V100" }));
      if (limitHeight) picture.append(svg("path", { class: "limit", d: "M0 " + (100 - limitHeight) + "H1000" }));
      return {
        node: html("div", { class: "lane" }, picture, html("span", {}, caption)),
        set(outlines) {
          for (const name of shapes) setAttribute(paths[name], "d", outlines[name]);
        },
      };
    },
  };
}
`;
