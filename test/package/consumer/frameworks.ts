// Only type-checked: what a program writes with no annotations and no casts.
import { createServer } from "node:http";
import { createServer as createHttp2Server } from "node:http2";
import { Limiter } from "edgegate";
import { pacedFetch } from "edgegate/http";
import { rateLimit } from "edgegate/node";
import express from "express";
import OpenAI from "openai";

const limiter = new Limiter({ rules: "1/second" });
const limit = rateLimit({ limiter, key: (req) => req.headers.authorization?.toString() });

createServer((req, res) => limit(req, res, () => res.end()));
createHttp2Server((req, res) => limit(req, res, () => res.end()));

express()
  .use(limit)
  .use(rateLimit({ limiter, key: (req) => req.get("x-api-key"), tier: (_req, res) => res.locals.tier }))
  .use("/api", express.Router().use(rateLimit({ limiter, skip: (req) => req.path === "/" })))
  .get("/users/:id", limit, (req, res) => void res.json([req.params.id, req.rateLimit?.remaining]))
  // @ts-expect-error A request has no such method.
  .use(rateLimit({ limiter, key: (req) => req.nothing() }));

export const openai = new OpenAI({ fetch: pacedFetch(limiter) });
export const paced: typeof fetch = pacedFetch(limiter, { fetch });
