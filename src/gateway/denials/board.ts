import { entryText } from "../../core/check-in/entries.ts";
import { MAX_NOTICES } from "../../core/check-in/notices.ts";
import type { Incoming } from "../../http/incoming.ts";
import { InputError } from "../../input/errors.ts";
import { checkInOf } from "../../limiter/local/check-in.ts";
import { announce, POLICY_PREFIX } from "../../limiter/local/notices.ts";
import { type LimiterOptions, readSettings, type Settings } from "../../limiter/options.ts";
import { StoreError } from "../../stores/store.ts";
import { andThen, type Eventually } from "../../support/eventually.ts";
import { type Denials, isDenied } from "./matching.ts";

const notice = (client: string, life: number): string => entryText(`d${client}`, life);

/** The denials that operators make at run time. They are notices at the gate that all isolates check in with. */
export class DenialBoard {
  #settings: Settings;

  constructor(options: LimiterOptions) {
    this.#settings = readSettings({ ...options, name: POLICY_PREFIX });
  }

  /** Whether the last check-in denies the request. */
  knows(incoming: Incoming): boolean {
    return isDenied(incoming, checkInOf(this.#settings).denials);
  }

  /** Checks in if that is due. An idle isolate lets one request of each network pass meanwhile, but refuses none unasked. */
  denies(incoming: Incoming): Eventually<boolean> {
    // No key starts with a space, so this leaves a policy's slack its own call on an old answer.
    const attend = (): Promise<unknown> | undefined =>
      checkInOf(this.#settings).attend(this.#settings, ` ${incoming.client.network}`, Date.now());
    const answered = attend() ?? (this.knows(incoming) ? attend() : undefined);
    return andThen(answered, () => this.knows(incoming));
  }

  async deny(client: string, life: number): Promise<void> {
    // A notice that stands for longer would stay, so it is withdrawn first.
    await this.#post(notice(client, 0) + notice(client, life));
  }

  /** Tells whether the client had a denial of its own, and which denials are left. */
  async undeny(client: string): Promise<{ found: boolean; left: Denials }> {
    const found = (await this.#post("")).has(client);
    return { found, left: await this.#post(notice(client, 0)) };
  }

  /** Gives the denials that stand afterwards, which hold in this isolate at once. */
  async #post(notices: string): Promise<Denials> {
    const sentAt = Date.now();
    const result = await announce(this.#settings, notices, "");
    if (result.notices === undefined)
      throw new StoreError(
        "unavailable",
        "GateObject is of an older edgegate, which keeps no denials. Deploy this one.",
      );
    if (result.outcome === "limit") {
      const most = MAX_NOTICES.toLocaleString("en-US");
      throw new InputError(
        "client",
        `cannot join ${most} denials. End some, or move them to deny in the configuration.`,
      );
    }
    const checkIn = checkInOf(this.#settings);
    checkIn.learn(result, sentAt);
    return new Map([...checkIn.denials].filter(([, until]) => until > Date.now()));
  }
}
