import { visible } from "../../input/read.ts";
import { cookieValues, headerValues, type Incoming, plainCookie, spellingsOf, TOKEN } from "../incoming.ts";

/** Something that a client sends: a header, a cookie or a query parameter. */
export interface Claim {
  label: string;
  read(incoming: Incoming): string | undefined;
  /** One text for all the ways to write a value. What `read` gives is plain already. */
  plain(value: string): string;
  /** The same claim as earlier versions read it, for the values that they read otherwise. */
  whole?: Claim;
}

/** Origins differ on which of two values they take, so two that differ count as none. */
function sole(values: string[]): string | undefined {
  return values.every((value) => value === values[0]) ? values[0] || undefined : undefined;
}

/** Decoders forgive missing padding, spare bits and stray characters, so one password has many encodings. */
function plainBase64(text: string): string {
  const letters = (text.split("=", 1)[0] as string)
    .replaceAll("-", "+")
    .replaceAll("_", "/")
    .replace(/[^\w+/]/g, "");
  return letters.length % 4 === 1 ? letters : btoa(atob(letters));
}

const SCHEME = /^[a-z][\w.+-]*\s+/i;
/** A scheme with more than letters in it, such as `Api-Key`, which earlier versions left in the key. */
export const UNUSUAL_SCHEME = /^\s*[a-z]+[\d_.+-][\w.+-]*\s+\S/i;

/** An authorization scheme may be written in any case and spacing, so the key is the credential alone. */
function plainCredential(value: string): string {
  const credential = value.trim().replace(SCHEME, "");
  if (/^basic\s/i.test(value)) return plainBase64(credential);
  if (!/^(bearer|token)\s/i.test(value)) return credential;
  // A token is one word, and many origins overlook what stands around it. Rails also reads `Token token="abc"; n=1`.
  const words = credential.replace(/^token=/, "").split(/[\s";]+/);
  return words.find((word) => word !== "" && word.toLowerCase() !== "bearer") ?? credential;
}

const trimmed = (value: string): string => value.trim();

const plainWhole = (value: string): string => (UNUSUAL_SCHEME.test(value) ? value.trim() : plainCredential(value));

function headerClaim(name: string, plain: Claim["plain"]): Claim {
  const spellings = spellingsOf(name);
  return {
    label: `header:${name}`,
    read: ({ request }) =>
      sole(spellings.flatMap((spelling) => headerValues(request.headers.get(spelling))).map(plain)),
    plain,
  };
}

const AUTHORIZATION: Claim = {
  ...headerClaim("authorization", plainCredential),
  whole: { ...headerClaim("authorization", plainWhole), label: "header:authorization, whole" },
};

/** Reads `header:name`, `cookie:name` or `query:name`; nothing if the text is none of them. */
export function readClaim(text: string): Claim | undefined {
  const [, typed = "", name = ""] = /^\s*(header|cookie|query)s?\s*:\s*([^\s,]{1,200})\s*$/i.exec(visible(text)) ?? [];
  const kind = typed.toLowerCase();
  if (kind === "query")
    return {
      label: `query:${name}`,
      read: ({ url }) => sole(url.searchParams.getAll(name).map(trimmed)),
      plain: trimmed,
    };
  if (!TOKEN.test(name)) return;
  const header = kind === "header" && name.toLowerCase();
  if (header) return header === "authorization" ? AUTHORIZATION : headerClaim(header, trimmed);
  return {
    label: `cookie:${name}`,
    read: ({ request }) => sole(cookieValues(request.headers, name)),
    plain: plainCookie,
  };
}
