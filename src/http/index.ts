export {
  type AddressReader,
  addressKey,
  cloudflareAddress,
  forwardedAddress,
  socketAddress,
  vercelAddress,
} from "./address.ts";
export { decisionFor, type WithRateLimitOptions, withRateLimit } from "./handler.ts";
export { rateLimitHeaders } from "./headers.ts";
export { type PacedFetchOptions, pacedFetch } from "./paced-fetch.ts";
export { limitMessages } from "./websocket.ts";
