/** Sends calls, and resets, blocks and unblocks. */
export const ACTIONS = /* js */ `
const REASONS = {
  limit: "over the limit",
  "frame-limit": "over the frame limit",
  "cost-too-large": "the cost can never fit",
  blocked: "the key is blocked",
};
const MARKS = { passed: "✓", shadow: "~", refused: "✕", failed: "!" };

function clearActions() {
  empty("calls", "send-result", "send-error", "manage-result", "manage-error");
  for (const form of ["send", "manage"]) byId(form).removeAttribute("aria-busy");
}

/** Does one form's work on the watched gate. The work gives back how to show its result, if that is still wanted. */
async function act(form, work) {
  const target = watched;
  // Disabling the buttons instead would throw the keyboard's focus away.
  if (byId(form).hasAttribute("aria-busy")) return;
  empty(form + "-result", form + "-error");
  const fail = (message) => setText(byId(form + "-error"), message);
  if (!target) return fail("Enter the key first.");
  byId(form).setAttribute("aria-busy", "true");
  const show = await work(target).catch((error) => () => fail(error.message));
  if (target !== watched) return;
  byId(form).removeAttribute("aria-busy");
  show();
  poll();
}

function outcomeOf({ error, allowed, reason, shadow, degraded, rule }) {
  if (error) return { kind: "failed", words: "failed" };
  const why = (cause) => REASONS[cause] + (cause === "blocked" || !rule ? "" : " (rule " + rule + ")");
  let [kind, words] = allowed ? ["passed", "passed"] : ["refused", "refused: " + why(reason)];
  if (shadow === "allowed") words = "passed in shadow mode";
  else if (shadow) [kind, words] = ["shadow", "passed only in shadow mode: " + why(shadow)];
  return { kind, degraded, words: words + (degraded ? " (degraded: the store is down)" : "") };
}

function showCalls(answers) {
  const outcomes = answers.map(outcomeOf);
  const mark = ({ kind, degraded, words }) =>
    html("span", { class: "call " + kind + (degraded ? " degraded" : ""), title: words }, MARKS[kind]);
  const line = (words) => {
    const alike = outcomes.filter((outcome) => outcome.words === words);
    return html("p", { class: alike[0].kind }, alike.length + " " + words);
  };
  byId("calls").replaceChildren(...outcomes.map(mark));
  byId("send-result").replaceChildren(...[...new Set(outcomes.map(({ words }) => words))].map(line));
  setText(byId("send-error"), answers.find(({ error }) => error)?.error.message ?? "");
}

function send(size) {
  act("send", async (target) => {
    empty("calls");
    const cost = byId("cost").value === "" ? undefined : byId("cost").valueAsNumber;
    const body = { ...target, cost, priority: byId("priority").value || undefined };
    const call = () => api("limit", body).catch((error) => ({ error }));
    const answers = await Promise.all(Array.from({ length: size }, call));
    // The calls race, so their own order says nothing.
    const rank = (answer) => Object.keys(MARKS).indexOf(outcomeOf(answer).kind);
    return () => showCalls(answers.sort((a, b) => rank(a) - rank(b)));
  });
}

function manage(route, done, more) {
  act("manage", async ({ policy, key }) => {
    await api(route, { policy, key, ...more });
    return () => setText(byId("manage-result"), done);
  });
}

onSubmit("send", () => send(byId("size").valueAsNumber));
byId("send-one").addEventListener("click", () => byId("cost").reportValidity() && send(1));
onSubmit("manage", () => {
  const { value } = byId("duration");
  manage("block", "Blocked for " + value.trim() + ", unless a longer block was in place.", { duration: value });
});
byId("unblock").addEventListener("click", () => manage("unblock", "Unblocked. What the key has used stays."));
byId("reset-key").addEventListener("click", () => manage("reset", "Reset. The key is as good as new."));
`;
