import { expected, readCount } from "../input/read.ts";
import type { Store } from "./store.ts";

export function readStore(value: unknown, field: string): Store {
  return typeof (value as Store)?.apply === "function" && typeof value === "object"
    ? (value as Store)
    : expected(field, "a store such as memoryStore()", value);
}

/** The default allows for the first call to a new Durable Object, which can take several hundred milliseconds. */
export function readTimeout(value: unknown): number {
  return readCount(value ?? 5000, "timeoutMs", 1, 600_000);
}
