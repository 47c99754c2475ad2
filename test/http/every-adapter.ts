import express from "express";
import { Hono } from "hono";
import { describe, onTestFinished } from "vitest";
import { rateLimit as forHono } from "../../src/adapters/hono.ts";
import { withRateLimit } from "../../src/adapters/http.ts";
import { rateLimit as forNode } from "../../src/adapters/node/index.ts";
import { serve } from "../support/server.ts";

const responseOf = ({ status = 200, headers }) => new Response("ok", { status, headers });
const sender = (handler) => async (init) => handler(new Request("http://localhost/", init));

async function onExpress(layers, handler) {
  const server = await serve(express().use(...layers.map(forNode), handler));
  onTestFinished(server.stop);
  return (init) => fetch(server.url, init);
}

const ADAPTERS = {
  Hono: (layers, answer) => sender(new Hono().use(...layers.map(forHono)).all("*", () => responseOf(answer)).fetch),
  "a bare handler": (layers, answer) =>
    sender(
      layers.reduceRight(
        (inner, options) => withRateLimit(inner, options),
        () => responseOf(answer),
      ),
    ),
  "Express, with res.set": (layers, { status = 200, headers = {} }) =>
    onExpress(layers, (_req, res) => res.status(status).set(headers).send("ok")),
  "Express, with writeHead": (layers, { status = 200, headers }) =>
    onExpress(layers, (_req, res) => res.writeHead(status, headers).end("ok")),
};

/**
 * Defines tests once for each adapter. `await limited(layers, answer)` gives a function that sends a request, under one
 * key, through the layers to a handler that answers with that `status` and those `headers`.
 */
export function onEveryAdapter(define) {
  describe.for(Object.keys(ADAPTERS))("%s", (name) => {
    const keyed = (layers) => [layers].flat().map((options) => ({ key: "k", ...options }));
    define((layers, answer = {}) => ADAPTERS[name](keyed(layers), answer));
  });
}
