// Only type-checked: the stores take each client as it is.
import { DatabaseSync } from "node:sqlite";
import { redisStore } from "edgegate/redis";
import { sqliteStore } from "edgegate/sqlite";
import { Cluster, Redis } from "ioredis";
import { createClient, createClientPool, createCluster, createSentinel } from "redis";

redisStore(new Redis());
redisStore(new Cluster([]));
redisStore(await createClient().connect(), { refusalCache: false });
redisStore(createClientPool());
redisStore(createCluster({ rootNodes: [] }));
redisStore(createSentinel({ name: "main", sentinelRootNodes: [] }));
sqliteStore(new DatabaseSync("limits.db"));

// @ts-expect-error An address is no client.
redisStore("redis://localhost");
// @ts-expect-error Nor is a path a database.
sqliteStore("limits.db");
