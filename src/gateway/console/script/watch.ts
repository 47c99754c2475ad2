/** Polls the chosen gate. Each poll is billed, so the next waits for the last, and a hidden tab makes none. */
export const WATCH = /* js */ `
const POLL_MS = 1000;
const RETRY_MS = 3000;
const OVERDUE_MS = 2000;

/** The policy, key and tier. Each choice is a new object, by which a late reply knows that it is stale. */
let watched;
let pollTimer = 0;
let latestPoll = 0;

function stopPolling() {
  clearTimeout(pollTimer);
  latestPoll++;
}

async function poll() {
  stopPolling();
  if (!watched || document.hidden) return;
  const turn = latestPoll;
  const overdue = setTimeout(() => turn === latestPoll && freezeGate(), OVERDUE_MS);
  try {
    const state = await api("state", watched).finally(() => clearTimeout(overdue));
    if (turn !== latestPoll) return;
    showGate(state);
    empty("gate-error");
    pollTimer = setTimeout(poll, POLL_MS);
  } catch (error) {
    if (turn !== latestPoll) return;
    // A wrong key or token would only be refused again.
    const final = [400, 401, 403, 404, 413].includes(error.status);
    freezeGate();
    setText(byId("gate-error"), error.message + (final ? "" : " Trying again."));
    if (!final) pollTimer = setTimeout(poll, RETRY_MS);
  }
}

function watch(target, delayMs) {
  watched = target;
  stopPolling();
  clearGate();
  if (target) pollTimer = setTimeout(poll, delayMs);
}

document.addEventListener("visibilitychange", () => {
  freezeGate();
  poll();
});
`;
