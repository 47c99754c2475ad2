import type { NodeBody } from "../../http/body/node.ts";
import { readObject } from "../../input/read.ts";
import type { Decision } from "../../limiter/decision.ts";
import { type MiddlewareOptions, middleware } from "../middleware.ts";
import { copyWrites, type WrittenBody } from "./body.ts";
import { whenOver } from "./ending.ts";
import { type NodeRequest, nodeAddress, toRequest } from "./request.ts";
import { requestBody } from "./request-body.ts";
import { type NodeResponse, send, showHeaders, watchAnswer } from "./response.ts";

export type { NodeRequest, NodeResponse };

declare global {
  namespace Express {
    interface Request {
      /** The decision of the innermost `rateLimit`; absent if the request was exempt or skipped. */
      rateLimit?: Decision | undefined;
    }
  }
}

export type RateLimitOptions<
  Req extends NodeRequest = NodeRequest,
  Res extends NodeResponse = NodeResponse,
> = MiddlewareOptions<[req: Req, res: Res]>;

/**
 * Middleware for Express, Connect and `node:http`. It answers a refusal itself, and otherwise calls `next`, with the
 * error if there is one. Layers stack: when one refuses, the others keep nothing.
 *
 * @example
 * app.post("/login", rateLimit({ limiter, count: "failures" }), (req, res) => res.json(req.rateLimit));
 */
export function rateLimit<Req extends NodeRequest = NodeRequest, Res extends NodeResponse = NodeResponse>(
  options: RateLimitOptions<Req, Res>,
): (req: Req, res: Res, next: (error?: unknown) => void) => void {
  readObject(options, "options");
  const run = middleware({ ...options, address: options.address ?? nodeAddress() });

  async function limit(req: Req, res: Res, next: (error?: unknown) => void): Promise<void> {
    const left = new AbortController();
    const over = whenOver(req, res, left);
    let passed = false;
    let written: WrittenBody | undefined;
    try {
      const response = await run({
        args: [req, res],
        request: toRequest(req, left.signal),
        bodyOf: (maxBytes) => requestBody(req as unknown as NodeBody, maxBytes),
        info: { incoming: req, outgoing: res },
        scope: req,
        waitUntil: undefined,
        decided: (decision) => {
          req.rateLimit = decision;
        },
        async next(headers, withheld, handling, headersFor) {
          showHeaders(res, headers);
          const answer = watchAnswer(res, withheld, headersFor);
          if (handling?.isRead) written = copyWrites(res, over, () => left.abort(), handling.body && answer);
          passed = true;
          // Nothing would hold the slot, or judge the outcome, of work for a client that has gone.
          // What a bare handler throws is not ours to catch, so it runs outside this promise.
          if (!left.signal.aborted) queueMicrotask(next);
          await (written ? Promise.race([over, written.started]) : over);
          if (!res.headersSent) left.signal.throwIfAborted();
          return written ? written.join(answer()) : answer();
        },
      });
      await (passed ? written?.finish(response) : send(res, response));
    } catch (error) {
      await written?.finish();
      if (left.signal.aborted) return;
      // Once the handler has run, calling `next` again could run it twice. Without an error, `next` means to go on.
      if (passed) console.error(error);
      else next(error || new Error("A function in rateLimit's options failed."));
    }
  }

  return (req, res, next) => void limit(req, res, next);
}
