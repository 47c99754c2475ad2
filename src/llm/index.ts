import type { Estimator } from "../http/enforce/estimate.ts";
import { readFlag, readObject } from "../input/read.ts";
import { estimator } from "./estimator.ts";
import { type Price, type Prices, readPrices } from "./prices.ts";

export type { Price };

export interface LlmOptions {
  /** Dollars for a million tokens. The longest pattern that matches the model wins. */
  prices?: Prices;
  /** Whether an OpenAI chat stream is made to report its usage; true if absent. Some origins reject the field. */
  askForUsage?: boolean;
}

/**
 * The option `llm` of the middleware and of `pacedFetch`. It reserves what a call to a model may use, and settles at
 * what the vendor reports, in whichever of the units `tokens`, `input`, `output` and `$` the rules have.
 *
 * @example
 * const limiter = new Limiter({ name: "llm", rules: "$5/day" });
 * app.use("/v1/*", rateLimit({ limiter, llm: llm({ prices: { "gpt-5*": { input: 1.25, output: 10 } } }) }));
 */
export function llm(options: LlmOptions = {}): Estimator {
  const { prices, askForUsage } = readObject(options, "llm", ["prices", "askForUsage"]);
  return estimator({
    priceOf: readPrices(prices, "llm.prices"),
    askForUsage: readFlag(askForUsage, "llm.askForUsage", true),
  });
}
