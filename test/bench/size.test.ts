import { expect, test } from "vitest";
import { sizeOf, WORKER } from "../../bench/suites/size.ts";

// The target of 25 KB is missed, as docs/performance.md explains. This ceiling keeps the bundle from growing unseen.
const MOST_WORKER_BYTES = 35_000;

test(`a Worker with Limiter, the object store and GateObject is within ${MOST_WORKER_BYTES} bytes`, () => {
  expect(sizeOf(WORKER)).toBeLessThanOrEqual(MOST_WORKER_BYTES);
});
