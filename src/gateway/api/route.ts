import type * as v from "valibot";
import type { Runtime } from "../runtime.ts";
import type { Access } from "./auth.ts";

export interface Route<Body extends v.GenericSchema = v.GenericSchema> {
  summary: string;
  /** Open to all if absent. */
  access?: Access;
  /** A route with a body is a POST, and any other a GET. */
  request?: Body;
  /** The most bytes in the body, if more than usual. */
  maxBody?: number;
  /** What it reads beside the body, for the OpenAPI document. */
  parameters?: { name: string; in: "header" | "query"; description: string }[];
  response: v.GenericSchema;
  handle(body: v.InferOutput<Body>, runtime: Runtime, admin: boolean, request: Request): object | Promise<object>;
}

/** Gives `handle` the type of the body. */
export function route<Body extends v.GenericSchema>(definition: Route<Body>): Route {
  return definition;
}
