// As public-types.ts, for what the second release added.
import type * as Main from "edgegate";
import type * as Compat from "edgegate/compat/upstash";
import type * as Node from "edgegate/node";
import type * as OldMain from "released";
import type * as OldCompat from "released/compat/upstash";
import type * as OldNode from "released/node";
import type { Fits, Grew } from "./fits.ts";

export type Values = [Fits<typeof Compat, typeof OldCompat>, Fits<typeof Node, typeof OldNode>];

export type Written = [
  Fits<OldMain.Cost, Main.Cost>,
  Fits<OldCompat.Algorithm, Compat.Algorithm>,
  Fits<OldCompat.Duration, Compat.Duration>,
  Grew<OldCompat.RatelimitConfig, Compat.RatelimitConfig>,
  Grew<OldNode.NodeRequest, Node.NodeRequest>,
  Grew<OldNode.NodeResponse, Node.NodeResponse>,
  Grew<OldNode.RateLimitOptions, Node.RateLimitOptions>,
];

export type Read = [Fits<Node.NodeRequest, OldNode.NodeRequest>, Fits<Node.NodeResponse, OldNode.NodeResponse>];
