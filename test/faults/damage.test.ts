import { expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { seeded } from "../support/random.ts";
import { onEveryStore } from "../support/stores.ts";
import { control } from "../support/workerd.ts";
import { GATES, NOW, storedOn } from "./format-1.ts";
import { PERSISTENT, placeOf, readRows, writeRows } from "./raw.ts";

const CORRUPT = { name: "StoreError", code: "corrupt", message: expect.stringContaining("Reset the gate") };
const NEWER = { name: "StoreError", code: "newer-version", message: expect.stringContaining("Upgrade edgegate") };
const PAGE = "f60000/4";

const head = (edit) => (rows) => ({ ...rows, gate: edit(rows.gate) });
const page = (edit) => (rows) => ({ ...rows, [PAGE]: edit(rows[PAGE]) });

onEveryStore((rig) => {
  /** A limiter whose key "k" holds a fixture's rows, after `damage`. */
  async function damaged(fixture, damage) {
    await rig.setTime(NOW);
    const name = rig.name();
    const place = placeOf(rig, name, "k");
    const rows = damage(storedOn(rig.kind)[fixture].rows);
    await writeRows(rig, place, rows);
    const options = { ...GATES[fixture].options, name, store: rig.store, onStoreError: "allow", timeoutMs: 30_000 };
    return { limiter: new Limiter(options), place, rows };
  }

  async function expectResetToMend(limiter, place) {
    await limiter.reset("k");
    expect(await readRows(rig, place)).toEqual({});
    expect(await limiter.limit("k")).toMatchObject({ allowed: true, degraded: false });
  }

  test.for([
    ["an empty head", "frames", head(() => ""), CORRUPT],
    ["another program's value", "frames", head(() => '{"count":3}'), CORRUPT],
    ["a head that is cut short", "frames", head((text) => text.slice(0, -20)), CORRUPT],
    ["a negative number", "bucket", head((text) => text.replace("v1,", "v1,-")), CORRUPT],
    // Lua would take each of these for a number.
    ...["1e3", "0x10", " 12", "1.0", "+5", "inf"].map((number) => [
      `the number "${number}"`,
      "bucket",
      head((text) => text.replace(/^v1,\d+/, `v1,${number}`)),
      CORRUPT,
    ]),
    [
      "an exponent in a frame",
      "frames",
      head((text) => text.replace(/,1\d{13}(\d{17},)/, ",10000000001e03$1")),
      CORRUPT,
    ],
    ["a letter in a frame", "frames", head((text) => text.replace(/,1\d(\d{29},)/, ",1x$1")), CORRUPT],
    ["a damaged head above pages", "paged", head((text) => text.slice(1)), CORRUPT],
    ["a newer version", "frames", head((text) => text.replace("v1", "v2")), NEWER],
    ["a newer version of another shape", "frames", head(() => "v17,anything"), NEWER],
    ["a newer version with pages", "paged", head((text) => text.replace("v1", "v2")), NEWER],
  ])("%s is a clear error and is left alone, until a reset", async ([, fixture, damage, error]) => {
    const { limiter, place, rows } = await damaged(fixture, damage);
    for (const call of ["limit", "peek", "state"]) await expect(limiter[call]("k", {})).rejects.toMatchObject(error);
    expect((await limiter.limit("another key")).allowed).toBe(true);
    expect(await readRows(rig, place)).toEqual(rows);
    await expectResetToMend(limiter, place);
  });

  test("nothing but a reset writes over a newer version, however old it grows", async () => {
    const { limiter, place, rows } = await damaged(
      "frames",
      head((text) => text.replace("v1", "v2")),
    );
    const decision = { receipt: { id: PERSISTENT.indexOf(rig.kind), name: limiter.name, key: "k", cost: 1, at: NOW } };
    await rig.advance(86_400_000);
    for (const call of [
      () => limiter.block("k", "1h"),
      () => limiter.unblock("k"),
      () => limiter.overloaded("k", { pauseMs: 1000 }),
      () => limiter.settle(decision, 5),
    ])
      await expect(call()).rejects.toMatchObject(NEWER);
    if (rig.backend.worker) await control(rig.backend.worker, "alarm", { gate: place });
    expect(await readRows(rig, place)).toEqual(rows);
  });

  test.for([
    ["missing", ({ [PAGE]: _, ...rest }) => rest],
    ["cut short", page((text) => text.slice(0, 100))],
    ["not digits", page((text) => text.replace(/\d/g, "x"))],
  ])("a page that is %s fails the calls that need it, which write nothing", async ([, damage]) => {
    const { limiter, place, rows } = await damaged("paged", damage);
    await expect(limiter.state("k")).rejects.toMatchObject(CORRUPT);
    await expect(limiter.reserve("k", { cost: 700 })).rejects.toMatchObject(CORRUPT);
    // By now every frame up to that page has to leave.
    await rig.advance(46_000);
    await expect(limiter.limit("k")).rejects.toMatchObject(CORRUPT);
    expect(await readRows(rig, place)).toEqual(rows);
    await expectResetToMend(limiter, place);
  });

  test("a value of another type is a clear error, until a reset", async () => {
    const { redis } = rig.backend;
    const { limiter, place } = await damaged("frames", () => ({ gate: { count: 3 } }));
    if (redis) await Promise.all([redis.command("DEL", place), redis.command("RPUSH", place, "item")]);
    await expect(limiter.limit("k")).rejects.toMatchObject(CORRUPT);
    if (redis) expect(await redis.command("LRANGE", place, 0, -1)).toEqual(["item"]);
    await expectResetToMend(limiter, place);
  });

  test.for(Object.keys(GATES))("random damage to the %s gate gives only results or our own errors", async (fixture) => {
    const random = seeded(Object.keys(GATES).indexOf(fixture));
    const NUMBERS = ["", "0", "1", "31", "4000000", "9999999999999", "9007199254740991", "9999999999999999", "1e9"];

    function spoil(text) {
      const at = random.int(0, text.length - 1);
      const fields = text.split(",");
      return random.pick([
        () => text.slice(0, at) + random.int(0, 9) + text.slice(at + 1),
        () => text.slice(0, at) + random.pick([..."0009,-. é\0", ""]) + text.slice(at + random.int(0, 20)),
        () => fields.with(random.int(0, fields.length - 1), random.pick(NUMBERS)).join(),
        () => fields.with(random.int(0, fields.length - 1), random.pick(fields)).join(),
      ])();
    }

    for (let round = 0; round < 10; round++) {
      const { limiter, rows } = await damaged(fixture, (whole) => {
        const row = random.chance(0.6) ? "gate" : random.pick(Object.keys(whole));
        return { ...whole, [row]: spoil(whole[row]) };
      });
      const { cost } = GATES[fixture];
      const outcomes = await Promise.allSettled([
        limiter.state("k"),
        limiter.limit("k", { cost: random.pick([1, cost]) }),
        limiter.reserve("k", { cost }).then((decision) => limiter.refund(decision).then(() => decision)),
      ]);
      for (const { value, reason } of outcomes) {
        if (reason) expect(["corrupt", "newer-version"], rows.gate).toContain(reason.code);
        else
          expect([value.degraded, value.remaining >= 0, value.resetAfterMs >= 0], rows.gate).toEqual([
            false,
            true,
            true,
          ]);
      }
    }
  });
}, PERSISTENT);
