import { apply, applyRequest, applyResponse } from "./apply.ts";
import { CORRECTIONS } from "./corrections.ts";
import { DECISIONS } from "./decisions.ts";
import { DENIALS } from "./denials.ts";
import { MANAGEMENT } from "./management.ts";
import { REPORTS } from "./reports.ts";
import { type Route, route } from "./route.ts";

/** Everything under /_edgegate/v1/, by name. */
export const ROUTES: Record<string, Route> = {
  ...DECISIONS,
  ...CORRECTIONS,
  ...MANAGEMENT,
  ...DENIALS,
  apply: route({
    summary: "Apply store operations for remoteStore; reset, block, unblock and restore need the admin token",
    access: "token",
    request: applyRequest,
    // A restore can carry 100,000 frames.
    maxBody: 4 * 1024 * 1024,
    response: applyResponse,
    handle: apply,
  }),
  ...REPORTS,
};
