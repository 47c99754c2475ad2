import { createGateway } from "./cloudflare.ts";

export { GateObject } from "./cloudflare.ts";
export default createGateway();
