// The same app with no limiter.
import { appWith } from "./app.ts";

export { GateObject } from "./edgegate.ts";
export default appWith(() => (_c, next) => next());
