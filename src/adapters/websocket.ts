import { expected, readFlag, readObject } from "../input/read.ts";
import type { CallOptions } from "../limiter/call.ts";
import type { Cost } from "../limiter/cost.ts";
import { type Decision, decisionWithoutRules } from "../limiter/decision.ts";
import type { Limiter } from "../limiter/limiter.ts";
import { holdLease } from "../limiter/run.ts";
import { type Key, readKey } from "../limiter/target.ts";
import { senderFaults } from "../stores/network/failures.ts";
import { checkCallOptions } from "./call-options.ts";

interface Socket {
  send(text: string): unknown;
  close(code?: number, reason?: string): unknown;
}

export interface MessageOptions<Message> extends Pick<CallOptions, "tier" | "priority"> {
  limiter: Limiter;
  /** Sockets with one key share one gate. */
  key: Key;
  cost?: Cost | ((message: Message) => Cost);
  /** Closes the socket with code 1008 at the first excess message. It stays open if absent. */
  close?: boolean;
}

/** The most messages that wait for their turn. Any more are dropped as excess. */
const MAX_BACKLOG = 1000;
// https://www.rfc-editor.org/rfc/rfc6455#section-7.4.1
const POLICY_VIOLATION = 1008;
const TRY_AGAIN_LATER = 1013;

/**
 * Makes a listener that hands a socket's allowed messages to `handler`, one at a time and in order. For each of the
 * others the client gets `{"type":"rate-limit","reason":…,"retryAfterMs":…}`.
 *
 * @example
 * socket.addEventListener("message", limitMessages(socket, (event) => reply(event.data), { limiter, key: userId }));
 */
export function limitMessages<Message = MessageEvent>(
  socket: Socket,
  handler: (message: Message) => unknown,
  options: MessageOptions<Message>,
): (message: Message) => Promise<void> {
  readObject(options, "options", ["limiter", "key", "cost", "tier", "priority", "close"]);
  if (typeof handler !== "function") expected("handler", "a function", handler);
  const { limiter, cost, tier, priority } = options;
  if (typeof limiter?.limit !== "function") expected("limiter", "a Limiter", limiter);
  checkCallOptions({ cost, tier, priority });
  const key = readKey(options.key);
  const closes = readFlag(options.close, "close", false);
  let turn: Promise<unknown> = Promise.resolve();
  let backlog = 0;
  let closed = false;

  function drop({ reason, retryAfterMs }: Decision): void {
    if (closed) return;
    closed = closes;
    try {
      socket.send(JSON.stringify({ type: "rate-limit", reason, retryAfterMs }));
      if (closes) socket.close(POLICY_VIOLATION, "Rate limit exceeded");
    } catch {
      // The client has gone.
    }
  }

  /** On Workers a socket is one invocation. Once that has no subrequests left, only a new socket can be limited. */
  function closeIfSpent(error: unknown): void {
    if (!senderFaults.has(error as object)) throw error;
    closed = true;
    try {
      socket.close(TRY_AGAIN_LATER, "Connect again");
    } catch {
      // The client has gone.
    }
  }

  async function take(message: Message): Promise<void> {
    if (closed) return;
    const decision = await limiter.limit(key, {
      cost: typeof cost === "function" ? cost(message) : cost,
      tier,
      priority,
    });
    if (!decision.allowed) return drop(decision);
    const release = holdLease(limiter, decision);
    try {
      await handler(message);
    } finally {
      await release?.();
    }
  }

  return async (message) => {
    if (backlog >= MAX_BACKLOG) return drop(decisionWithoutRules("limit"));
    backlog++;
    const done = turn
      .then(() => take(message))
      .catch(closeIfSpent)
      .finally(() => backlog--);
    turn = done.catch(() => {});
    return done;
  };
}
