export {
  type AddressReader,
  addressKey,
  cloudflareAddress,
  socketAddress,
  vercelAddress,
} from "../http/address.ts";
export { forwardedAddress } from "../http/forwarded.ts";
export { rateLimitHeaders } from "../http/headers.ts";
export { decisionFor, type WithRateLimitOptions, withRateLimit } from "./handler.ts";
export { type PacedFetchOptions, pacedFetch } from "./paced-fetch/index.ts";
export { limitMessages } from "./websocket.ts";
