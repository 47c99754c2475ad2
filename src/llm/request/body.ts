import { type NodeBody, nodeBodyOf, readNodeBody } from "../../http/body/node.ts";
import { readAtMost } from "../../http/body/read.ts";
import { brokeOff, UnclearBody } from "../../http/body-fields.ts";
import { InputError } from "../../input/errors.ts";
import { type Fields, type JsonBody, readJsonBody } from "./json.ts";

/** A request's body. One that is no JSON has only `fields`. */
export type Body = JsonBody | { fields: Fields };

const MAX_MEGABYTES = 10;
const MAX_BYTES = MAX_MEGABYTES * 1024 * 1024;
const MAX_FORM_PARTS = 2000;

function tooLarge(): never {
  throw new UnclearBody(413, `The request's body must be at most ${MAX_MEGABYTES} MB.`);
}

function notUtf8(): never {
  throw new UnclearBody(415, "The request's body must be UTF-8, and not compressed.");
}

function textOf(bytes: Uint8Array): string {
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    return notUtf8();
  }
}

/** A form, as audio and images are sent. A name that comes twice has a list. */
async function readForm(bytes: Uint8Array, type: string): Promise<Fields> {
  const boundary = /boundary="?([^";]+)/i.exec(type)?.[1] ?? "--";
  if (new TextDecoder().decode(bytes).split(boundary, MAX_FORM_PARTS + 1).length > MAX_FORM_PARTS)
    throw new UnclearBody(413, "The request's body has too many fields.");
  const form = await new Response(bytes, { headers: { "content-type": type } }).formData().catch(() => {
    throw new UnclearBody(400, "The request's form is not well formed.");
  });
  const values = (name: string): unknown => (form.getAll(name).length > 1 ? form.getAll(name) : form.get(name));
  return Object.fromEntries([...new Set(form.keys())].map((name) => [name, values(name)]));
}

/** Many origins take JSON for JSON whatever its type says, so we do too. */
async function interpret(bytes: Uint8Array, headers: Headers): Promise<Body | undefined> {
  if (bytes.length > MAX_BYTES) tooLarge();
  if (bytes.length === 0) return undefined;
  const type = headers.get("content-type") ?? "";
  const isPacked = !/^(identity)?$/i.test(headers.get("content-encoding") ?? "");
  if (isPacked || /charset\s*=(?![\s"]*(utf-?8|us-ascii))/i.test(type)) notUtf8();
  if (!/^\s*(\{|$)/.test(new TextDecoder().decode(bytes.subarray(0, 64)))) {
    if (/^multipart\//i.test(type)) return { fields: await readForm(bytes, type) };
    if (/^(audio|image|video)\/|octet-stream/i.test(type)) return { fields: { file: new Blob() } };
  }
  return readJsonBody(textOf(bytes));
}

/** Hono keeps a body that earlier middleware has read. */
async function usedBody([context]: unknown[]): Promise<Uint8Array> {
  const kept = (context as { req?: Partial<Request> } | undefined)?.req;
  if (kept?.arrayBuffer) return new Uint8Array(await kept.arrayBuffer());
  throw new InputError("llm", "needs the request's body, which was read already. Put the limit before what reads it.");
}

/** What a body parser has made of a body. It has bounds of its own, and the handler sees no other reading. */
async function parsedBody({ body }: NodeBody, headers: Headers): Promise<Body | undefined> {
  if (body instanceof Uint8Array) return interpret(body, headers);
  if (typeof body === "string") return interpret(new TextEncoder().encode(body), headers);
  if (body === undefined)
    throw new InputError(
      "llm",
      "needs the request's body, which was read and is not in req.body. Put the limit first.",
    );
  try {
    return readJsonBody(JSON.stringify(body));
  } catch (error) {
    throw error instanceof RangeError ? new UnclearBody(400, "The request's body is too deep.") : error;
  }
}

/** Reads a request's body, and leaves it for the handler. Nothing if it has none. Throws `UnclearBody`. */
export async function readBody(request: Request, args: unknown[]): Promise<Body | undefined> {
  const { headers, method } = request;
  if (method === "GET" || method === "HEAD") return undefined;
  if (Number(headers.get("content-length")) > MAX_BYTES) tooLarge();
  const node = nodeBodyOf(args);
  if (node?.readableEnded) return parsedBody(node, headers);
  if (node) return interpret(await readNodeBody(node, MAX_BYTES).catch(brokeOff), headers);
  if (request.bodyUsed) return interpret(await usedBody(args), headers);
  const { bytes } = await readAtMost(request.body && request.clone().body, MAX_BYTES).catch(brokeOff);
  return interpret(bytes, headers);
}
