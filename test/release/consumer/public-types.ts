// Only type-checked. `released` holds a release's declarations; programs.test.ts says how they are prepared.
import type * as Main from "edgegate";
import type * as Cloudflare from "edgegate/cloudflare";
import type * as Hono from "edgegate/hono";
import type * as Http from "edgegate/http";
import type * as Remote from "edgegate/remote";
import type * as Retry from "edgegate/retry";
import type * as Stats from "edgegate/stats";
import type * as Upstash from "edgegate/upstash";
import type * as OldMain from "released";
import type * as OldCloudflare from "released/cloudflare";
import type * as OldHono from "released/hono";
import type * as OldHttp from "released/http";
import type * as OldLimiter from "released/limiter";
import type * as OldRemote from "released/remote";
import type * as OldRetry from "released/retry";
import type * as OldStats from "released/stats";
import type * as OldUpstash from "released/upstash";
import type { Fits, Grew } from "./fits.ts";

/** Each function and class can stand where the release's stood. */
export type Values = [
  Fits<typeof Main, typeof OldMain>,
  Fits<typeof Main.Limiter, typeof OldLimiter.Limiter>,
  Fits<Omit<typeof Cloudflare, "GateObject">, Omit<typeof OldCloudflare, "GateObject">>,
  Fits<typeof Hono, typeof OldHono>,
  Fits<typeof Http, typeof OldHttp>,
  Fits<typeof Remote, typeof OldRemote>,
  Fits<typeof Retry, typeof OldRetry>,
  Fits<typeof Stats, typeof OldStats>,
  Fits<typeof Upstash, typeof OldUpstash>,
];

/** What a program could write is still accepted, be it options or a decision made up for a test. */
export type Written = [
  Grew<OldMain.CallGateOptions, Main.CallGateOptions>,
  Grew<OldMain.CallOptions, Main.CallOptions>,
  Grew<OldMain.Decision, Main.Decision>,
  Grew<OldMain.DecisionEvent, Main.DecisionEvent>,
  Grew<OldMain.GateId, Main.GateId>,
  Grew<OldMain.LimiterOptions, Main.LimiterOptions>,
  Grew<OldMain.Operation, Main.Operation>,
  Grew<OldMain.Result, Main.Result>,
  Grew<OldMain.RuleOptions, Main.RuleOptions>,
  Fits<OldMain.Rules, Main.Rules>,
  Grew<OldMain.Snapshot, Main.Snapshot>,
  Grew<OldMain.WaitOptions, Main.WaitOptions>,
  Grew<OldCloudflare.DurableObjectStoreOptions, Cloudflare.DurableObjectStoreOptions>,
  Grew<OldCloudflare.GatewayConfig, Cloudflare.GatewayConfig>,
  Grew<OldHono.RateLimitOptions, Hono.RateLimitOptions>,
  Fits<OldHttp.AddressReader, Http.AddressReader>,
  Grew<OldHttp.PacedFetchOptions, Http.PacedFetchOptions>,
  Grew<OldHttp.WithRateLimitOptions<Request, []>, Http.WithRateLimitOptions<Request, []>>,
  Grew<OldRemote.RemoteStoreOptions, Remote.RemoteStoreOptions>,
  Grew<OldRetry.RetryOptions, Retry.RetryOptions>,
  Grew<OldStats.StatsOptions, Stats.StatsOptions>,
  Grew<OldUpstash.UpstashStoreOptions, Upstash.UpstashStoreOptions>,
];

/** What a program reads has gained no case that it cannot handle. A store passes on the operations that it does not know. */
export type Read = [
  Fits<Main.CallGateState, OldMain.CallGateState>,
  Fits<Main.Decision, OldMain.Decision>,
  Fits<Main.DecisionEvent, OldMain.DecisionEvent>,
  Fits<Main.GateId, OldMain.GateId>,
  Fits<Main.GateState, OldMain.GateState>,
  Fits<Omit<Main.Operation, "kind">, Omit<OldMain.Operation, "kind">>,
  Fits<Omit<Main.Result, "outcome">, Omit<OldMain.Result, "outcome">>,
  Fits<Main.Snapshot, OldMain.Snapshot>,
  Fits<Stats.Figures, OldStats.Figures>,
];

// Each would pass if the release's declarations had decayed to `any`.
export type Mistakes = [
  // @ts-expect-error A field has gone.
  Grew<OldMain.CallOptions, Omit<Main.CallOptions, "tier">>,
  // @ts-expect-error A function has gone.
  Fits<Omit<typeof Http, "pacedFetch">, typeof OldHttp>,
  // @ts-expect-error A method has gone.
  Fits<Omit<Main.Limiter, "renew">, OldLimiter.Limiter>,
];
