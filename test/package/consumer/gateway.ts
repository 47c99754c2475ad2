import { createGateway } from "edgegate/cloudflare";

export { GateObject } from "edgegate/cloudflare";
export default createGateway() satisfies ExportedHandler;
