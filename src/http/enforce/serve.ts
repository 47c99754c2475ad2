import { holdLease } from "../../limiter/run.ts";
import { leavingOf, onAbort } from "../body/leaving.ts";
import { isMoving, type Slot } from "../body/outlet.ts";
import { isOnWorkers } from "../body/pipe.ts";
import { type Watcher, watchBody } from "../body/watch.ts";
import { account } from "./account.ts";
import { isProvisional } from "./charging.ts";
import type { DecidedCheck, Exchange } from "./check.ts";

/** Enough for most pages and answers to be judged before their headers leave. */
const AHEAD_BYTES = 1024 * 1024;
/** How long headers wait for a body that is being read, in the hope of showing the corrected figures. */
const BODY_WAIT_MS = 100;

/** Whether anything is left to do for a check once the handler has answered. */
export function needsCare({ charging, decision }: DecidedCheck): boolean {
  return isProvisional(charging) || decision.rules.some(({ algorithm }) => algorithm === "concurrency");
}

export function readsResponse({ charging }: DecidedCheck): boolean {
  return charging.settle !== undefined || charging.successFunction !== undefined;
}

/** A stream of events is read as it comes, so it waits for nothing. */
function isLive({ headers }: Response): boolean {
  return /event-stream|ndjson|jsonl/i.test(headers.get("content-type") ?? "");
}

/** Renews the checks' leases while there is progress. A handler whose client has left gets one lease's time more. */
function holdSlots(checks: DecidedCheck[], isAbandoned: () => boolean): Slot | undefined {
  const slot: Slot = { release: () => Promise.all(releases.map((release) => release())) };
  const isAlive = (lifeMs: number): boolean => isMoving(slot, lifeMs) && !isAbandoned();
  const releases = checks.flatMap(({ limiter, decision }) => holdLease(limiter, decision, isAlive) ?? []);
  return releases.length > 0 ? slot : undefined;
}

/** Workers stop the handler of a client that has left, and close its connections, once we no longer wait for it. */
function unlessLeft(answer: Response | Promise<Response>, request: Request): Promise<Response | undefined> {
  return new Promise((resolve, reject) => {
    Promise.resolve(answer).then(resolve, reject);
    onAbort(leavingOf(request), () => resolve(undefined));
  });
}

/** Waits for the corrections, unless they wait for a body that is still coming. */
async function unlessStreaming(corrected: Promise<unknown>, ended: Promise<unknown>): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise((resolve) => {
    timer = setTimeout(resolve, BODY_WAIT_MS);
  });
  await Promise.race([corrected, late, ended.then(() => clearTimeout(timer)).then(() => corrected)]);
  clearTimeout(timer);
}

/** Corrects the charges by the handler's answer, and gives the response that frees the slot when it has been sent. */
async function follow(response: Response, checks: DecidedCheck[], exchange: Exchange, slot?: Slot): Promise<Response> {
  const { request, waitUntil } = exchange;
  const { byHeaders, byBody, watchers } = account(checks, response, exchange);
  const ended = new Promise((resolve) => {
    const settling: Watcher = {
      end() {
        resolve(undefined);
        return byBody;
      },
    };
    if (watchers.length > 0) watchers.push(settling);
  });
  await byHeaders;
  // Nobody reads the body of an answer to HEAD.
  if (request.method === "HEAD") await slot?.release();
  const held = request.method === "HEAD" ? undefined : slot;
  if (!held && watchers.length === 0) return response;
  const watched = await watchBody(response, { watchers, slot: held, aheadBytes: AHEAD_BYTES, request, waitUntil });
  if (watchers.length > 0 && !isLive(response)) await unlessStreaming(byBody, ended);
  return watched;
}

/** Runs the handler, corrects the charges by its answer, and holds any slots until the body has been sent. */
export async function serve(
  exchange: Exchange,
  checks: DecidedCheck[],
  handle: () => Response | Promise<Response>,
): Promise<Response> {
  const { request } = exchange;
  let response: Response | undefined;
  const slot = holdSlots(checks, () => !response && request.signal.aborted);
  const giveUp = (): Promise<unknown> =>
    Promise.all([response ?? account(checks, undefined, exchange).byHeaders, slot?.release()]);
  try {
    response = await (slot && isOnWorkers() ? unlessLeft(handle(), request) : handle());
    if (response) return await follow(response, checks, exchange, slot);
  } catch (error) {
    await giveUp();
    throw error;
  }
  await giveUp();
  // nginx's status for a client that has left. Only logs see it.
  return new Response(null, { status: 499 });
}
