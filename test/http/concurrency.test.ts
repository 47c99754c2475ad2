import { expect, test, vi } from "vitest";
import { freezeClock, limiterOf, onBothAdapters, remaining, slots } from "./support.ts";

freezeClock(["Date", "setInterval", "clearInterval", "setTimeout", "clearTimeout"]);

const chunk = (text) => new TextEncoder().encode(text);

onBothAdapters(({ limited }) => {
  /** Starts a response whose body the test writes, in the only slot. */
  async function streaming(init) {
    const limiter = limiterOf(slots(1));
    const cancel = vi.fn();
    let source;
    const send = limited({ limiter }, () => {
      const body = new ReadableStream({ start: (controller) => (source = controller), cancel });
      return new Response(body, {
        status: 201,
        headers: [
          ["set-cookie", "a=1"],
          ["set-cookie", "b=2"],
        ],
      });
    });
    const response = await send("/", init);
    return { send, response, source, cancel, free: () => remaining(limiter) };
  }

  test("a slot is held until the body has been sent, and is free by its end", async () => {
    const { send, response, source, free } = await streaming();
    expect([response.status, response.headers.getSetCookie()]).toEqual([201, ["a=1", "b=2"]]);
    const body = response.text();
    source.enqueue(chunk("one "));
    expect((await send()).status).toBe(429);
    source.enqueue(chunk("two"));
    source.close();
    expect([await body, await free(), vi.getTimerCount()]).toEqual(["one two", 1, 0]);
  });

  test("a stream that outlasts its lease keeps its slot", async () => {
    const { response, source, free } = await streaming();
    const body = response.text();
    await vi.advanceTimersByTimeAsync(300_000);
    expect(await free()).toBe(0);
    source.close();
    await body;
    expect(await free()).toBe(1);
  });

  test.for(["silent", "sending"])(
    "a client that leaves a %s stream frees the slot and stops the source",
    async (state) => {
      const { response, source, cancel, free } = await streaming();
      if (state === "sending") source.enqueue(chunk("one"));
      await response.body.cancel("gone");
      await expect.poll(free).toBe(1);
      expect(cancel).toHaveBeenCalledExactlyOnceWith("gone");
    },
  );

  test("a body that fails frees the slot, and fails for the client too", async () => {
    const { response, source, free } = await streaming();
    source.error(new Error("broken"));
    await expect(response.text()).rejects.toThrow("broken");
    await expect.poll(free).toBe(1);
  });

  test("a body that nobody starts to read loses its slot after two seconds, and can still be read", async () => {
    const { send, response, source, free } = await streaming();
    source.enqueue(chunk("one"));
    source.close();
    await vi.advanceTimersByTimeAsync(1999);
    expect(await free()).toBe(0);
    await vi.advanceTimersByTimeAsync(1);
    expect((await send()).status).toBe(201);
    expect([await response.text(), await free()]).toEqual(["one", 0]);
  });

  test("a client that stops reading loses its slot within two leases", async () => {
    const { response, source, free } = await streaming();
    source.enqueue(chunk("one"));
    await response.body.getReader().read();
    source.enqueue(chunk("two"));
    await vi.advanceTimersByTimeAsync(29_000);
    expect(await free()).toBe(0);
    await vi.advanceTimersByTimeAsync(31_000);
    expect([await free(), vi.getTimerCount()]).toEqual([1, 0]);
  });

  test("a HEAD request holds no slot for a body that is never sent", async () => {
    const { free } = await streaming({ method: "HEAD" });
    expect(await free()).toBe(1);
  });

  function locked() {
    const response = new Response("taken");
    response.body.getReader();
    return response;
  }

  test.for([
    ["answers without a body", () => new Response(null, { status: 204 })],
    ["throws", () => Promise.reject(new Error("handler"))],
    ["answers with a body that is already being read", locked],
  ])("a handler that %s frees its slot at once", async ([, handler]) => {
    const limiter = limiterOf([slots(1), "5/minute"]);
    await limited({ limiter, key: "k" }, handler)().catch(() => {});
    const { rules } = await limiter.peek("k");
    expect([rules.map(({ remaining }) => remaining), vi.getTimerCount()]).toEqual([[1, 4], 0]);
  });

  test("an inner layer's refusal frees the outer layer's slot", async () => {
    const limiter = limiterOf(slots(1));
    const refusal = await limited([{ limiter }, { limiter: limiterOf("0/s") }])();
    expect([refusal.status, await remaining(limiter)]).toEqual([429, 1]);
  });
});
