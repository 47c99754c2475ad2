import { expect, test } from "vitest";
import { MOST_WORKER_BYTES, sizeOf, WORKER } from "../../bench/suites/size.ts";

test(`a Worker with Limiter, the object store and GateObject is within ${MOST_WORKER_BYTES} bytes`, () => {
  expect(sizeOf(WORKER)).toBeLessThanOrEqual(MOST_WORKER_BYTES);
});
