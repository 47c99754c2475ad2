import { expect, test, vi } from "vitest";
import { Limiter } from "../../src/index.ts";
import { retry } from "../../src/limiter/retry.ts";
import { finished, withFakeTimers } from "../support/timers.ts";

const elapsed = withFakeTimers();

/** A function that fails this many times, and notes when it ran. */
function flaky(failures) {
  const times = [];
  const attempt = () => {
    if (times.push(elapsed()) <= failures) throw new Error(`failure ${times.length}`);
    return "done";
  };
  return { times, attempt };
}

test.for([
  [{}, [0, 1000, 2000, 3000]],
  [{ retries: 0 }, [0]],
  [{ retries: 4, interval: "100ms", growth: 3, maxInterval: "1s" }, [0, 100, 400, 1300, 2300]],
  [{ when: ({ message }) => message === "failure 1" }, [0, 1000]],
])("with %o attempts run at %j, and the last error is thrown", async ([options, wanted]) => {
  const { times, attempt } = flaky(99);
  expect((await finished(retry(attempt, options))).message).toBe(`failure ${wanted.length}`);
  expect(times).toEqual(wanted);
});

test("jitter takes a random share off each pause, and the hook hears it even if it throws", async () => {
  vi.spyOn(Math, "random").mockReturnValueOnce(0).mockReturnValueOnce(0.5);
  const onRetry = vi.fn(() => Promise.reject(new Error("hook")));
  expect(await finished(retry(flaky(2).attempt, { jitter: "40%", onRetry }))).toBe("done");
  expect(onRetry.mock.calls.flat()).toMatchObject([
    { attempt: 1, delayMs: 1000 },
    { attempt: 2, delayMs: 800 },
  ]);
});

test("the fallback answers once the retries are spent", async () => {
  expect(await finished(retry(flaky(99).attempt, { retries: 1, fallback: ({ message }) => `after ${message}` }))).toBe(
    "after failure 2",
  );
});

test("through a limiter each attempt is paced", async () => {
  const { times, attempt } = flaky(2);
  await finished(retry(new Limiter({ rules: "1/5s" }).wrap(attempt), { interval: "1ms" }));
  expect(times).toEqual([0, 5000, 10_000]);
});

test("an abort ends the pause, and no fallback hides it", async () => {
  const controller = new AbortController();
  setTimeout(() => controller.abort("stop"), 1500);
  const { times, attempt } = flaky(99);
  expect(await finished(retry(attempt, { signal: controller.signal, fallback: () => "hidden" }))).toBe("stop");
  expect(times).toEqual([0, 1000]);
});
