// Any text can be a key, so a mistyped one would be blocked without a word, while its client carried on.
import { Client } from "../../http/address.ts";
import { Incoming } from "../../http/incoming.ts";
import { parseIp } from "../../http/ip.ts";
import { InputError } from "../../input/errors.ts";
import type { Config } from "../config/index.ts";
import type { NamedKey } from "../config/keys.ts";
import type { Policy } from "../config/policy.ts";
import type { Subject } from "./subject.ts";

const SHORT_HASH = /^#[\da-f]{8,31}$|#[\da-f]{4,31}(…|\.\.\.)/i;
const WILDCARD = /^(\d{1,3}\.){1,3}([*x](\.[*x])*|\d{1,3}\s*-\s*[\d.]+)$|^([\da-f]{0,4}:){2,7}\*$/i;
/** Made of what addresses are made of, with the dots or colons of one. */
const NEARLY_ADDRESS = /^(?=.*(\d\.\d+\.\d|::|(:[\da-f]+){4}))[\da-f.:/,;\s"'[\]]+$/i;

const isAddress = (text: string): boolean => parseIp(text.replace(/\/\d+$/, "")) !== undefined;

function slipInText(text: string, part: string | undefined, hasTraffic: boolean): string | undefined {
  if (SHORT_HASH.test(text)) return "is a shortened hash. Give all its 32 digits, or the value itself.";
  if (WILDCARD.test(text)) return 'stands for many addresses. Give one, or deny a range such as "203.0.113.0/24".';
  if (text.split(/[\s,;]+/).filter((word) => parseIp(word)).length > 1)
    return "has several addresses. Give one at a time.";
  if (part === "ip" && hasTraffic && !isAddress(text) && NEARLY_ADDRESS.test(text))
    return 'is not quite an address. Give one such as "203.0.113.7" or "2001:db8::7".';
}

/** One text stands for every part, which suits only an address, and only parts for which that stands in. */
function slipInShape(text: string, parts: string[]): string | undefined {
  if (parts.length === 1 || (isAddress(text) && !parts.includes("path") && !parts.includes("host"))) return;
  return `is one value, but the policy's key has the parts ${parts.join(", ")}. Give a list with one for each.`;
}

function isExempt(address: string, { screen, addressing }: Config): boolean {
  const request = new Request("http://localhost/_edgegate");
  const client = new Client(request, undefined, { ...addressing, address: () => address });
  return client.ip !== undefined && screen(new Incoming(request, client)) === "exempt";
}

function slipUnder({ key, paths }: Policy, typed: NamedKey, config: Config): string | undefined {
  const texts = key.split(typed).map((text) => text.trim());
  const hasTraffic = paths.length > 0;
  const inText = texts.map((text, index) => slipInText(text, key.parts[index], hasTraffic)).find(Boolean);
  if (inText || !hasTraffic) return inText;
  if (isExempt(texts[key.parts.indexOf("ip")] ?? "", config))
    return "is exempt, so no policy sees its requests. Take it out of exempt.ips, or deny it.";
  return typeof typed === "string" && texts[0] === typed.trim() ? slipInShape(typed, key.parts) : undefined;
}

/** Refuses a key that looks like a slip, unless calls have really had it. */
export async function refuseSlip(subject: Subject, config: Config): Promise<void> {
  const { policy, typed } = subject;
  // A caller's own limiter takes a key as it is, and knows nothing of the hash that the lists show for it.
  const slip = policy
    ? slipUnder(policy, typed, config)
    : SHORT_HASH.test(`${typed}`) && "is a shortened hash. Give the key itself.";
  if (!slip) return;
  const { rules } = await subject.limiter.state(await subject.key(), { tier: await subject.tier() });
  if (!rules.some(({ resetAfterMs }) => resetAfterMs > 0)) throw new InputError("key", slip);
}
