export {
  type AddressReader,
  addressKey,
  cloudflareAddress,
  forwardedAddress,
  socketAddress,
  vercelAddress,
} from "../http/address.ts";
export { rateLimitHeaders } from "../http/headers.ts";
export { decisionFor, type WithRateLimitOptions, withRateLimit } from "./handler.ts";
export { type PacedFetchOptions, pacedFetch } from "./paced-fetch/index.ts";
export { limitMessages } from "./websocket.ts";
