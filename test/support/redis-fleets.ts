// Several redis-servers that act as one, and a connection that can be cut.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { vi } from "vitest";
import { startRedis } from "./redis.ts";
import { freePort } from "./server.ts";

const HOST = "127.0.0.1";
const SLOTS = 16_384;

export const until = (isDone) => vi.waitUntil(isDone, { timeout: 100_000, interval: 20 });
const says = async (redis, words, ...command) => `${await redis.command(...command)}`.includes(words);
const stopAll = (servers) => Promise.all(servers.map((server) => server.stop()));

export async function startCluster() {
  const nodes = [];
  for (let n = 0; n < 3; n++) {
    const bus = await freePort();
    const node = await startRedis({ settings: ["cluster-enabled yes", `cluster-port ${bus}`] });
    const [from, to] = [n, n + 1].map((share) => Math.floor((share * SLOTS) / 3));
    await node.command("CLUSTER", "ADDSLOTSRANGE", from, to - 1);
    for (const other of nodes) await other.command("CLUSTER", "MEET", HOST, node.port, bus);
    nodes.push(node);
  }
  for (const node of nodes) await until(() => says(node, "cluster_state:ok", "CLUSTER", "INFO"));
  return { nodes, stop: () => stopAll(nodes) };
}

/** A master called `main`, its replica, and one Sentinel. */
export async function startSentinel() {
  const master = await startRedis({ settings: ["repl-diskless-sync-delay 0"] });
  const replica = await startRedis({ settings: [`replicaof ${HOST} ${master.port}`] });
  await until(() => says(master, "state=online", "INFO", "replication"));
  const sentinel = await startRedis({
    isSentinel: true,
    settings: [
      `sentinel monitor main ${HOST} ${master.port} 1`,
      "sentinel down-after-milliseconds main 3000",
      "sentinel failover-timeout main 10000",
    ],
  });
  await until(() => says(sentinel, "master-link-status,ok", "SENTINEL", "REPLICAS", "main"));
  return { master, replica, sentinel, stop: () => stopAll([sentinel, replica, master]) };
}

/**
 * A relay to a port. From `goDown()` until `comeBack()` it passes nothing. `loseReply()` lets the next bytes through to the server,
 * and cuts the connection when the server answers.
 */
export async function startRelay(port) {
  const sockets = new Set();
  let losesReply = false;
  let outage;
  const server = createServer(async (near) => {
    sockets.add(near.on("error", () => {}));
    await outage?.promise;
    const far = connect(port, HOST);
    for (const [socket, other] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(socket);
      socket.on("error", () => {}).on("close", () => other.destroy());
    }
    near.pipe(far);
    far.on("data", (data) => {
      if (losesReply) far.destroy();
      else near.write(data);
      losesReply = false;
    });
  }).listen(0, HOST);
  await once(server, "listening");
  const relay = {
    port: server.address().port,
    loseReply() {
      losesReply = true;
    },
    goDown() {
      outage = Promise.withResolvers();
      for (const socket of sockets) socket.destroy();
    },
    comeBack: () => outage.resolve(),
    stop() {
      relay.goDown();
      server.close();
    },
  };
  return relay;
}
