import { expect, test } from "vitest";
import { eventually, onEachStore, TOKEN, useConsole } from "./rig.ts";

const grouping = (title) => `section[aria-label="Busiest ${title}"]`;

onEachStore("the console's denials", (store) => {
  const rig = useConsole([], { store, activity: true });

  test("with no policy at all, a busy network is found, denied with a note and an end, and let in again", async () => {
    const from = { "user-agent": "crawler", "x-test-cf": '{"asn":64500}' };
    for (const host of [1, 1, 2]) await rig.visit("/search?q=hunter2", `198.18.7.${host}`, from);
    await rig.visit("/", "192.0.2.1", { "user-agent": "" });
    await eventually(async () => (await rig.api("activity")).requests).toBe(4);
    const page = await rig.open({ width: 320 });
    await rig.signIn();
    await rig.shows(`${grouping("Networks")} tr:first-child :is(bdi, strong, .soft)`, "198.18.7.0/24", "3", "75%");
    await rig.shows(".grouping.text th", "crawler", "None was sent", "/search", "/");
    await rig.shows(`${grouping("ASNs")} th`, "AS64500");

    await rig.press("Deny 198.18.7.0/24");
    await page.keyboard.type("<b>crawl</b>\n");
    await rig.shows("#desk-result", expect.stringContaining("Denied 198.18.7.0/24 for 1 hour"));
    await rig.shows("th:has(.mark) bdi", "198.18.7.0/24", "198.18.7.1", "198.18.7.2");
    expect(await page.evaluate(() => [document.activeElement.ariaLabel, document.documentElement.scrollWidth])).toEqual(
      ["Lift 198.18.7.0/24", 320],
    );
    expect(await rig.visit("/", "198.18.7.200")).toBe(403);

    await rig.press("Denials");
    await rig.shows("#list :is(code, .note)", "198.18.7.0/24", "<b>crawl</b>");
    const [{ madeAt, until }] = (await rig.api("denials")).entries;
    expect(until - madeAt).toBe(3_600_000);
    await rig.press("Lift 198.18.7.0/24");
    await rig.shows("#list", "No client is denied.");
    expect(await rig.visit("/", "198.18.7.200")).toBe(200);
  });

  test("a mistyped or far too wide range is explained, and one that holds the operator is warned of", async () => {
    const page = await rig.open({ url: `${rig.worker.url}/_edgegate/#denials` });
    await page.route("**/v1/policies", (route) =>
      route.continue({ headers: { ...route.request().headers(), "cf-connecting-ip": "192.0.2.9" } }),
    );
    await rig.signIn();
    await rig.press("Deny a client");
    const client = page.getByLabel("Client", { exact: true });
    for (const typed of ["198.18.7/24", "0.0.0.0/0"]) {
      await client.fill(typed);
      await rig.press("Deny");
      await rig.shows("#deny-error", expect.stringContaining(`Could not deny ${typed}. Client: `));
    }
    await client.fill("192.0.2.0/24");
    await rig.shows("#deny-warning", expect.stringContaining("This covers your own address, 192.0.2.9."));
    await rig.press("Cancel");
    await rig.shows("#deny");
    expect((await rig.api("denials")).entries).toEqual([]);
  });

  test("lifting says when there was no denial, or when a wider one still holds", async () => {
    for (const client of ["198.19.0.0/16", "198.19.1.0/24"]) await rig.api("deny", { client, for: "1h" });
    await rig.open({ url: `${rig.worker.url}/_edgegate/#denials` });
    await rig.signIn();
    await rig.press("Lift 198.19.1.0/24");
    await rig.shows(
      "#desk-result",
      "Lifted the denial of 198.19.1.0/24. It is still denied as a part of 198.19.0.0/16.",
    );
    await rig.shows("#list code", "198.19.0.0/16");
    await rig.api("undeny", { client: "198.19.0.0/16" });
    await rig.press("Lift 198.19.0.0/16");
    await rig.shows("#desk-result", expect.stringContaining("There was no denial of 198.19.0.0/16"));
  });

  test("the ordinary token sees a denial, and is told why it cannot change it", async () => {
    await rig.api("deny", { client: "AS64501", for: "1h" });
    await rig.open({ url: `${rig.worker.url}/_edgegate/#denials` });
    await rig.signIn(TOKEN);
    await rig.shows("#list code, button:disabled", "Deny a client", "AS64501", "Lift");
    expect(await rig.page.getByText("Denying needs the admin token.").isVisible()).toBe(true);
    await rig.api("undeny", { client: "AS64501" });
  });
});
