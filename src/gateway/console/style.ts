export const STYLE = /* css */ `
:root {
  color-scheme: light dark;
  --page: #f5f6f4; --card: #fff; --well: #f3f5f4; --line: #dfe3e0; --edge: #858f8b;
  --ink: #1b2422; --soft: #5a6662; --good: #0b756b; --warn: #955800; --bad: #b5332c; --ahead: #6656c4;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #101514; --card: #181f1e; --well: #121817; --line: #2b3533; --edge: #687672;
    --ink: #e4eae8; --soft: #9aa8a4; --good: #52c7b8; --warn: #e8b25c; --bad: #f58f86; --ahead: #aba0f5;
  }
}

* { box-sizing: border-box; margin: 0; min-width: 0; }
[hidden] { display: none !important; }
:focus-visible { outline: 2px solid var(--good); outline-offset: 2px; }
body {
  max-width: 74rem; margin: auto; padding: 0 1.5rem 1.5rem; background: var(--page); color: var(--ink);
  font: 0.9375rem/1.45 system-ui, Helvetica, Arial, sans-serif; font-variant-numeric: tabular-nums; overflow-wrap: anywhere;
}
header { display: flex; flex-wrap: wrap; align-items: center; justify-content: space-between; gap: 0 1rem; min-height: 4.25rem; }
h1 { display: flex; align-items: center; gap: 0.4rem; font-size: 1.125rem; }
h1 svg { display: block; width: 1.25rem; margin-right: 0.15rem; }
h1 .soft { font-size: inherit; font-weight: 400; }
h2, h3 { font-size: 1rem; font-weight: 600; }
code { font: 0.92em ui-monospace, monospace; }
fieldset, legend { border: 0; padding: 0; }
.soft { color: var(--soft); font-size: 0.8125rem; }
.card { padding: 1.1rem 1.25rem; border: 1px solid var(--line); border-radius: 12px; background: var(--card); }
.stack, .actions { display: grid; gap: 1rem; align-content: start; }
.actions { grid-template-columns: repeat(auto-fit, minmax(min(19rem, 100%), 1fr)); }
#workspace { display: grid; grid-template-columns: 18rem 1fr; gap: 1.5rem; }
#sign-in, #no-policies { max-width: 29rem; margin: 12vh auto 0; padding: 1.75rem; }
#sign-in h2 { margin-bottom: 0.4rem; font-size: 1.25rem; }
#access { margin-right: 0.5rem; }

.row { display: flex; flex-wrap: wrap; align-items: end; gap: 0.6rem; margin-top: 0.75rem; }
.row label { display: grid; flex: 1 1 6rem; gap: 0.2rem; color: var(--soft); font-size: 0.8125rem; }
.row .wide { flex: 3 1 11rem; }
#selection { margin: 0; }
#key-parts { display: contents; }
#gate-hint:not(:empty) { padding: 0.4rem 0; }
input, select, button {
  height: 2.375rem; padding: 0 0.7rem; border: 1px solid var(--edge); border-radius: 7px;
  background: var(--card); color: var(--ink); font: inherit; font-size: 0.9375rem;
}
.row input, .row select { width: 100%; }
::placeholder { color: var(--soft); }
button { padding: 0 0.95rem; border-color: var(--line); background: var(--well); font-weight: 500; cursor: pointer; }
button:enabled:hover { border-color: var(--edge); }
button.primary { border-color: var(--good); background: var(--good); color: var(--card); }
button.danger { color: var(--bad); }
button:disabled, input:disabled, [aria-busy="true"] button { opacity: 0.55; cursor: not-allowed; }
.error:not(:empty) {
  margin-top: 0.75rem; padding: 0.55rem 0.8rem; border-radius: 7px;
  background: color-mix(in srgb, var(--bad) 10%, var(--card)); color: var(--bad);
}

#policies { display: grid; gap: 0.35rem; margin-top: 0.6rem; }
.policy { position: relative; padding: 0.7rem 0.9rem; border: 1px solid transparent; border-radius: 12px; }
.policy:hover, .policy:has(:checked) { border-color: var(--line); }
.policy:has(:checked) { background: var(--card); }
.policy label { display: flex; align-items: center; gap: 0.55rem; font-weight: 600; cursor: pointer; }
.policy:not(:has(:checked)) label::after { content: ""; position: absolute; inset: 0; }
.policy input { z-index: 1; flex: none; height: auto; accent-color: var(--good); }
.policy p { margin-top: 0.25rem; }

#gate { --tone: var(--good); }
#gate[data-verdict="Full"] { --tone: var(--warn); }
#gate[data-verdict="Blocked"] { --tone: var(--bad); }
#gate.stale { opacity: 0.5; filter: grayscale(1); }
.verdict { display: flex; align-items: baseline; gap: 0.7rem; }
#gate[data-verdict] .verdict { margin-top: 0.9rem; }
#verdict:not(:empty) {
  flex: none; padding: 0.15rem 0.75rem; border-radius: 1rem;
  background: color-mix(in srgb, var(--tone) 12%, var(--card)); color: var(--tone);
}
.rule { margin-top: 0.9rem; padding-top: 0.8rem; border-top: 1px solid var(--line); }
.rule-head { display: flex; flex-wrap: wrap; align-items: baseline; gap: 0 0.6rem; margin-bottom: 0.5rem; }
.rule-head .terms { margin-right: auto; }
.left { font-weight: 600; }
.rule.full .left { color: var(--warn); }
.lane, .axis { position: relative; color: var(--soft); font-size: 0.75rem; white-space: nowrap; }
.lane { margin-top: 3px; overflow: hidden; border-radius: 5px; background: var(--well); }
.lane svg { display: block; width: 100%; height: 4.5rem; }
.lane span { position: absolute; inset: 0.15rem 0.5rem auto; overflow: hidden; text-overflow: ellipsis; }
.axis { display: flex; justify-content: space-between; margin-top: 0.2rem; }
.axis .now { position: absolute; transform: translateX(-50%); }
.lane path { fill: none; vector-effect: non-scaling-stroke; }
.lane .bars { fill: var(--good); }
.lane .total, .lane .period { fill: var(--good); fill-opacity: 0.2; }
.lane .period, .lane .total-edge { stroke: var(--good); stroke-width: 1.5; }
.lane .past { fill: var(--soft); fill-opacity: 0.15; }
.lane .reserved { fill: var(--ahead); fill-opacity: 0.2; stroke: var(--ahead); }
.lane .limit { stroke: var(--soft); stroke-dasharray: 4 4; }
.lane .now { stroke: var(--edge); }
.tank { height: 2.25rem; overflow: hidden; border-radius: 5px; background: var(--well); }
.level { height: 100%; border-right: 2px solid var(--good); background: color-mix(in srgb, var(--good) 30%, var(--card)); }

#calls { display: flex; flex-wrap: wrap; gap: 3px; }
#calls:not(:empty), .result:not(:empty) { margin-top: 0.75rem; }
.result { font-size: 0.875rem; }
.call {
  width: 1.375rem; border: 1px solid transparent; border-radius: 5px; font-size: 0.75rem; line-height: 1.25rem;
  background: color-mix(in srgb, currentColor 14%, var(--card)); text-align: center;
}
.call.degraded { border: 1px dashed; }
.passed { color: var(--good); }
.shadow { color: var(--ahead); }
.refused { color: var(--warn); }
.failed { color: var(--bad); }

@media (max-width: 52rem) {
  body { padding: 0 0.75rem 1rem; }
  #workspace { grid-template-columns: 1fr; gap: 1rem; }
  #access, .policy:not(:has(:checked)) p { display: none; }
  #policies { gap: 0; }
  .card { padding: 1rem; }
  .rule-head .terms { flex: 1 0 60%; }
  /* Under 16px, iOS zooms in on a focused field. */
  input, select, button { height: 2.75rem; font-size: 1rem; }
}
@media (forced-colors: active) {
  .level { background: Highlight; forced-color-adjust: none; }
}
`;
