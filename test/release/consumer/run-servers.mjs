// Runs the docs' samples of Node servers, each on a free port, and prints how each answers a request.
import { once } from "node:events";
import { Server } from "node:http";
import { Limiter, memoryStore } from "edgegate";

let server;
const { listen } = Server.prototype;
Server.prototype.listen = function () {
  server = this;
  return listen.call(this, 0, "127.0.0.1");
};

const reports = {};
for (const path of process.argv.slice(2)) {
  const store = memoryStore();
  Object.assign(globalThis, { store, limiter: new Limiter({ name: "given", rules: "5000/hour", store }) });
  (await import(path)).app?.listen();
  if (!server.listening) await once(server, "listening");
  const response = await fetch(`http://127.0.0.1:${server.address().port}/login`, { method: "POST" });
  reports[path] = { answer: [response.status, response.headers.get("ratelimit-policy"), await response.text()] };
  server.close();
}
console.log(JSON.stringify(reports));
