import type { Log } from "../logs/index.ts";
import type { Rehearsal } from "./rehearsal.ts";
import type { Refused, Trial } from "./trial.ts";
import { lackedBy, proxyWarning } from "./warnings.ts";

export interface PolicyReport {
  name: string;
  rules: string;
  shadow: boolean;
  /** The requests that it applies to. Those that are neither allowed nor refused were refused by another policy. */
  matched: number;
  allowed: number;
  refused: number;
  refusedClients: number;
  top: Refused[];
  /** Its own limit, with a factor of 1, among the others that were tried. */
  limits: { factor: number; rules: string; refusedClients: number }[];
  /** The fields that it goes by and the log does not have. */
  lacks: string[];
}

/** What `--json` prints. */
export interface Report extends Pick<Log, "skipped" | "ignored" | "firstSkipped"> {
  requests: number;
  clients: number;
  exempt: number;
  denied: number;
  from?: string;
  to?: string;
  policies: PolicyReport[];
  warnings: string[];
}

const TOP = 10;

function policyReport(trial: Trial, log: Log): PolicyReport {
  const { policy, rules, matched, allowed, refused, refusals } = trial;
  const others = trial.others.all.map(({ factor, rules, refusedClients }) => ({ factor, rules, refusedClients }));
  return {
    name: policy.name,
    rules,
    shadow: policy.settings.shadow,
    matched,
    allowed,
    refused,
    refusedClients: refusals.size,
    top: trial.mostRefused(TOP),
    limits: [...others, { factor: 1, rules, refusedClients: refusals.size }].sort((a, b) => a.factor - b.factor),
    lacks: policy.paths.length > 0 && log.timeline.length > 0 ? lackedBy(policy, log.fields) : [],
  };
}

function warningsOf({ clients, requests, wasFull }: Rehearsal, log: Log, policies: PolicyReport[]): string[] {
  if (requests === 0) return ["The log holds no request that could be read."];
  const lacking = policies.filter(({ lacks }) => lacks.length > 0);
  return [
    ...lacking.map(
      ({ name, lacks }) =>
        `The policy ${name} needs what the log lacks (${lacks.join(", ")}), so its figures may be wrong.`,
    ),
    (!log.fields.has("name") && proxyWarning(clients, requests)) || [],
    wasFull
      ? "More keys were in use at once than the heap holds, so refusals may be missing. Raise Node's --max-old-space-size."
      : [],
  ].flat();
}

const dateOf = (time: number | undefined): string | undefined =>
  time === undefined ? undefined : new Date(time).toISOString();

export function reportOf(rehearsal: Rehearsal, log: Log): Report {
  const { requests, clients, exempt, denied, first, last } = rehearsal;
  const { skipped, ignored, firstSkipped } = log;
  const policies = [...rehearsal.trials.values()].map((trial) => policyReport(trial, log));
  const warnings = warningsOf(rehearsal, log, policies);
  const span = { from: dateOf(first), to: dateOf(last) };
  return {
    requests,
    skipped,
    ignored,
    clients: clients.size,
    exempt,
    denied,
    ...span,
    policies,
    firstSkipped,
    warnings,
  };
}
