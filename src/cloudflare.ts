export type { GatewayConfig } from "./gateway/config/index.ts";
export { createGateway } from "./gateway/index.ts";
export { GateObject } from "./stores/durable/object.ts";
export type { DurableObjectStoreOptions } from "./stores/durable/options.ts";
export { durableObjectStore } from "./stores/durable/store.ts";
