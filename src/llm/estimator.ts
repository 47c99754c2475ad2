import { nodeBodyOf, replaceNodeBody } from "../http/body/node.ts";
import type { Watch } from "../http/body/watch.ts";
import { UnclearBody } from "../http/body-fields.ts";
import type { Estimate, Estimated, Estimator } from "../http/enforce/estimate.ts";
import { type OpenCost, UNITS_UNDER } from "../limiter/call.ts";
import { type Outcome, watchAnswer } from "./answer/outcome.ts";
import { Charge } from "./charge.ts";
import { FREE, type PriceList } from "./prices.ts";
import { badRequest, noPrice, refusal } from "./refusal.ts";
import { type Body, readBody } from "./request/body.ts";
import { withMember } from "./request/json.ts";
import { optionsForUsage, type Prompt, readPrompt } from "./request/prompt.ts";
import { NO_TOKENS } from "./tokens.ts";

export interface LlmSettings {
  priceOf: PriceList;
  askForUsage: boolean;
}

// Several policies may meter one call. They share one reading of its request, and one of its answer: a second would
// not find the usage that the first has left out.
const bodies = new WeakMap<Request, Promise<Body | undefined>>();
const asked = new WeakSet<Request>();
const outcomes = new WeakMap<Response, Promise<Outcome>>();

function bodyOf(request: Request, args: unknown[]): Promise<Body | undefined> {
  const body = bodies.get(request) ?? readBody(request, args);
  bodies.set(request, body);
  return body;
}

/** A body that cannot be read has no fields. It is refused with its estimate, in the caller's shape. */
async function fieldsOf(request: Request, args: unknown[] = []): Promise<unknown> {
  return (await bodyOf(request, args).catch(() => undefined))?.fields;
}

function outcomeOf(request: Request, prompt: Prompt, response: Response, watch: Watch): Promise<Outcome> {
  // A prompt can have megabytes, and a stream can last for minutes.
  bodies.delete(request);
  const shared = outcomes.get(response);
  // Only a settlement that watches the body may wait for it.
  if (shared) watch({});
  const outcome = shared ?? watchAnswer(response, watch, prompt, asked.has(request));
  outcomes.set(response, outcome);
  return outcome;
}

/** The body that asks for usage on the client's behalf, if one is needed. */
function askingBody({ request, args }: Estimated, body: Body): Uint8Array | undefined {
  const options = optionsForUsage(new URL(request.url), body.fields);
  if (!options || !("text" in body)) return undefined;
  const text = withMember(body, "stream_options", options);
  const node = nodeBodyOf(args);
  if (node) replaceNodeBody(node, text);
  asked.add(request);
  return new TextEncoder().encode(text);
}

function estimateOf({ request, limiter }: Estimated, prompt: Prompt | undefined, priceOf: PriceList): Estimate {
  const charge = prompt ? new Charge(prompt.most, () => priceOf(prompt.model)) : new Charge(NO_TOKENS, () => FREE);
  return {
    cost: { [UNITS_UNDER]: (call) => charge.reserve(call) } as OpenCost,
    settle: async (response, watch) => prompt && charge.settle(await outcomeOf(request, prompt, response, watch)),
    refuse: (decision, standard) =>
      prompt && charge.lacksPrice
        ? noPrice(request, prompt.model, standard)
        : refusal(request, { name: limiter.name, decision }, standard),
  };
}

export function estimator({ priceOf, askForUsage }: LlmSettings): Estimator {
  async function estimate(call: Estimated): Promise<Estimate | Response> {
    const { request, args } = call;
    try {
      const body = await bodyOf(request, args);
      const prompt = body && readPrompt(new URL(request.url).pathname, body.fields);
      const asking = body && askForUsage ? askingBody(call, body) : undefined;
      return { ...estimateOf(call, prompt, priceOf), body: asking };
    } catch (error) {
      if (error instanceof UnclearBody) return badRequest(request, error);
      throw error;
    }
  }
  return Object.assign(estimate, { fieldsOf });
}
