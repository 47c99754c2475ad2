/** Shows the state of a gate, and moves it on between polls by the store's clock. */
export const GATE = /* js */ `
const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");
let ruleViews = [];
let animation = 0;

function termsOf({ algorithm, quota, windowMs }) {
  if (algorithm === "concurrency") return number(quota) + " at a time · leases of " + duration(windowMs);
  return number(quota) + " per " + duration(windowMs) + " · " + algorithm.replace("-", " ");
}

/** A rule's place on the page. It outlasts a poll, so that a screen reader keeps its position. */
function ruleView() {
  const name = html("h3", {});
  const [terms, left, reset] = ["terms soft", "left", "reset soft"].map((style) => html("span", { class: style }));
  const picture = html("div", { role: "img" });
  const node = html(
    "article",
    { class: "rule" },
    html("div", { class: "rule-head" }, name, terms, left, reset),
    picture,
  );
  let previous;
  function show(rule, polledAt) {
    const chart = CHARTS[rule.algorithm](rule, polledAt);
    // A bucket that starts part full does not refill before its first call.
    const resting =
      CHARTS[rule.algorithm] === bucketChart && previous?.after === rule.resetAfterMs && previous.at < polledAt;
    previous = { at: polledAt, after: rule.resetAfterMs };
    node.classList.toggle("full", !rule.allowed || rule.remaining === 0);
    setText(name, rule.name);
    setText(terms, termsOf(rule));
    setText(left, number(rule.remaining) + " of " + number(rule.limit) + " left");
    setAttribute(picture, "aria-label", chart.label);
    picture.replaceChildren(...chart.nodes);
    return (elapsed) => {
      const moved = resting ? 0 : elapsed;
      chart.draw(polledAt + moved);
      setText(reset, rule.resetAfterMs > 0 ? "resets in " + countdown(rule.resetAfterMs - moved) : "as good as new");
    };
  }
  return { node, show };
}

function detailOf({ allowed, reason, remaining, retryAfterMs, rules }, elapsed) {
  if (rules.length === 0) return "No rules apply.";
  if (allowed) return number(remaining) + " left.";
  if (retryAfterMs === null) return "No call can fit.";
  const wait = countdown(retryAfterMs - elapsed);
  if (reason === "frame-limit") return "This frame is full. The next call fits in " + wait + ".";
  if (reason !== "blocked") return "The next call fits in " + wait + ".";
  // The wait is the block's own only where no rule holds a call up for as long.
  const own = rules.every((rule) => rule.retryAfterMs < retryAfterMs);
  return own ? wait + " left." : "Also at its limit. The next call fits in " + wait + ".";
}

function stopDrawing() {
  cancelAnimationFrame(animation);
}

function showGate(state) {
  const heardAt = performance.now();
  const verdict = state.allowed ? "Open" : state.reason === "blocked" ? "Blocked" : "Full";
  byId("gate").dataset.verdict = verdict;
  byId("gate").classList.remove("stale");
  setText(byId("verdict"), verdict);
  if (ruleViews.length !== state.rules.length) {
    ruleViews = state.rules.map(ruleView);
    byId("rules").replaceChildren(...ruleViews.map(({ node }) => node));
  }
  const drawings = state.rules.map((rule, n) => ruleViews[n].show(rule, state.now));
  function draw(elapsed) {
    setText(byId("verdict-detail"), detailOf(state, elapsed));
    for (const drawing of drawings) drawing(elapsed);
    if (!reducedMotion.matches) animation = requestAnimationFrame(() => draw(performance.now() - heardAt));
  }
  stopDrawing();
  draw(0);
}

/** Keeps the last state in sight, but not as if it were live. */
function freezeGate() {
  stopDrawing();
  byId("gate").classList.add("stale");
}

function clearGate() {
  stopDrawing();
  ruleViews = [];
  delete byId("gate").dataset.verdict;
  empty("verdict", "verdict-detail", "rules", "gate-error");
}
`;
