// The gateway, on objects that are counted and that answer after the variable STORE_MS, if that is set.
import { createGateway } from "../../src/cloudflare.ts";
import { takeCounts } from "./app.ts";
import { GateObject as Counted } from "./edgegate.ts";

export class GateObject extends Counted {
  async applyCall(text) {
    if (this.env.STORE_MS) await scheduler.wait(Number(this.env.STORE_MS));
    return super.applyCall(text);
  }
}

const gateway = createGateway();

export default {
  fetch: (request, env, context) =>
    request.url.endsWith("/counts") ? takeCounts() : gateway.fetch(request, env, context),
};
