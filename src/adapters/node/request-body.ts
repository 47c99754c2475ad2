import { type NodeBody, readNodeBody } from "../../http/body/node.ts";
import type { BodyStart } from "../../http/body/read.ts";
import { brokeOff } from "../../http/body-fields.ts";
import { InputError } from "../../input/errors.ts";

function hasBody({ headers, httpVersionMajor }: NodeBody): boolean {
  const length = headers["content-length"];
  return length === undefined ? httpVersionMajor > 1 || "transfer-encoding" in headers : Number(length) > 0;
}

/** A parser that has run before us has bounds of its own, and the handler sees no other reading. */
function keptBody({ body }: NodeBody): Uint8Array | { parsed: unknown } {
  if (body === undefined)
    throw new InputError("key", "has a part from a body that was read and is not in req.body. Put the limit first.");
  if (typeof body === "string") return new TextEncoder().encode(body);
  return body instanceof Uint8Array ? body : { parsed: body };
}

/** A request's body, for a `body:` key. One that is unread stays so for the handler. */
export async function requestBody(req: NodeBody, maxBytes: number): Promise<BodyStart | { parsed: unknown }> {
  // To listen to an empty stream would end it before the handler could hear that.
  if (!hasBody(req)) return { parsed: undefined };
  const body = req.readableEnded ? keptBody(req) : await readNodeBody(req, maxBytes).catch(brokeOff);
  return "parsed" in body ? body : { bytes: body, whole: body.length <= maxBytes };
}
