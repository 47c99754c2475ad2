import { Hono } from "hono";

/** The console, to be mounted at /_edgegate. */
export function consoleApp(): Hono {
  return new Hono();
}
