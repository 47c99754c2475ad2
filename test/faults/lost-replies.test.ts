import { expect, onTestFinished, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { bodyOf, serve } from "../support/server.ts";
import { onEveryStore } from "../support/stores.ts";

const LOSSES = {
  "is cut off": (response) => response.destroy(),
  "stops halfway": (response, text) => response.write(text.slice(0, 12), () => response.destroy()),
  "turns into a proxy's 502": (response) => response.writeHead(502).end("Bad Gateway"),
};

onEveryStore(
  (rig) => {
    /** A limiter whose calls reach the store, and whose replies are lost once `line.lose` is set. */
    async function overBadLine() {
      const { url } = rig.backend.front ?? rig.backend.worker;
      const line = await serve(async (request, response) => {
        const headers = { authorization: request.headers.authorization };
        const reply = await fetch(url + request.url, { method: "POST", headers, body: await bodyOf(request) });
        const text = await reply.text();
        if (line.lose) line.lose(response, text);
        else response.writeHead(reply.status).end(text);
      });
      onTestFinished(line.stop);
      const options = { name: rig.name(), rules: "100/hour", timeoutMs: 60_000 };
      const limiter = new Limiter({ ...options, store: rig.open({ url: line.url }) });
      const used = async () => 100 - (await new Limiter({ ...options, store: rig.store }).peek("k")).remaining;
      return { line, limiter, used, first: await limiter.limit("k", { cost: 10 }) };
    }

    test.for(Object.keys(LOSSES))("a reply that %s is an outage, and the call is charged once", async (loss) => {
      const { line, limiter, used } = await overBadLine();
      line.lose = LOSSES[loss];
      await expect(limiter.limit("k")).rejects.toMatchObject({ name: "StoreError", code: "unavailable" });
      expect(await used()).toBe(11);
    });

    test("a batch whose reply is lost fails each of its callers, and charges each once", async () => {
      const { line, limiter, used } = await overBadLine();
      line.lose = LOSSES["is cut off"];
      const outcomes = await Promise.allSettled(Array.from({ length: 30 }, () => limiter.limit("k")));
      expect([outcomes.map(({ reason }) => reason.code), await used()]).toEqual([Array(30).fill("unavailable"), 40]);
    });

    test("a refund whose reply is lost is not made again", async () => {
      const { line, limiter, used, first } = await overBadLine();
      await limiter.limit("k", { cost: 20 });
      line.lose = LOSSES["is cut off"];
      await expect(limiter.refund(first)).rejects.toMatchObject({ code: "unavailable" });
      line.lose = undefined;
      await limiter.refund(first);
      expect(await used()).toBe(20);
    });
  },
  ["upstash", "remote"],
);
