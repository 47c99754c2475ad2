import type { Client } from "./address.ts";
import type { BodyStart } from "./body/read.ts";
import { readingsOf, withoutSuffix } from "./paths.ts";

const METHOD_HEADERS = ["x-http-method-override", "x-http-method", "x-method-override"].flatMap(spellingsOf);

/** CGI and its heirs read an underscore in a header's name as a hyphen. */
export function spellingsOf(header: string): string[] {
  return [...new Set([header, header.replaceAll("-", "_"), header.replaceAll("_", "-")])];
}

/** A request, with what conditions and keys ask about it. Each answer is worked out once, and only if it is asked for. */
export class Incoming {
  readonly request: Request;
  readonly client: Client;
  /** Present under `llm`, which reads the body as JSON alone, and within its own bounds. */
  readonly fieldsOf: ((request: Request) => Promise<unknown>) | undefined;
  /** Present on Node, where `request` has no body. It gives the body's start, or what a body parser has made of it. */
  readonly bodyOf: ((maxBytes: number) => Promise<BodyStart | { parsed: unknown }>) | undefined;
  #url: URL | undefined;
  #paths: string[] | undefined;
  #methods: string[] | undefined;

  constructor(request: Request, client: Client, fieldsOf?: Incoming["fieldsOf"], bodyOf?: Incoming["bodyOf"]) {
    this.bodyOf = bodyOf;
    this.fieldsOf = fieldsOf;
    this.request = request;
    this.client = client;
  }

  get url(): URL {
    this.#url ??= new URL(this.request.url);
    return this.#url;
  }

  get host(): string {
    return this.url.hostname.replace(/\.$/, "");
  }

  /** What Cloudflare knows of the client; nothing elsewhere, or if all that it saw was another proxy. */
  get cf(): Record<string, unknown> | undefined {
    const { cf } = this.request;
    return cf && !this.client.isRelayed ? cf : undefined;
  }

  /** In lower case. */
  get country(): string | undefined {
    return (this.cf?.country as string | undefined)?.toLowerCase();
  }

  /** The client's autonomous system, such as `AS64500`. */
  get asn(): string | undefined {
    const number = this.cf?.asn;
    return number ? `AS${number}` : undefined;
  }

  /** Whether Cloudflare has checked that it is the crawler that it says. No header can make this true. */
  get isVerifiedBot(): boolean {
    const { botManagement, verifiedBotCategory } = this.cf ?? {};
    return (
      (botManagement as { verifiedBot?: unknown } | undefined)?.verifiedBot === true || Boolean(verifiedBotCategory)
    );
  }

  /** Whether `.json` at the end of the path may choose a format. In a GET it more likely names another file. */
  get mayHaveSuffix(): boolean {
    const { method } = this.request;
    return method !== "GET" && method !== "HEAD";
  }

  /** The paths that an origin might take it to be for. */
  get paths(): string[] {
    if (!this.#paths) {
      this.#paths = readingsOf(this.url.pathname);
      if (this.mayHaveSuffix) this.#paths.push(...this.#paths.flatMap(withoutSuffix));
    }
    return this.#paths;
  }

  /** The methods that an origin might take it for, since many let a header or a parameter choose. Its own is first. */
  get methods(): string[] {
    if (!this.#methods) {
      const { method, headers, url } = this.request;
      this.#methods = [method.toUpperCase()];
      this.addMethods(METHOD_HEADERS.map((name) => headers.get(name)));
      if (url.includes("?")) this.addMethods(this.url.searchParams.getAll("_method"));
    }
    return this.#methods;
  }

  addMethods(overrides: (string | null)[]): void {
    const named = overrides
      .join()
      .toUpperCase()
      .match(/[A-Z]+/g);
    if (named) this.#methods = [...new Set([...this.methods, ...named])];
  }
}

/** The name of a header or a cookie (RFC 9110). */
export const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

/** A header that was sent twice arrives as one, joined by a comma. A comma in quotes or a comment joins nothing. */
export function headerValues(header: string | null): string[] {
  return (header?.match(/(?:"[^"]*"|\([^()]*\)|[^,])+/g) ?? []).map((value) => value.trim());
}

/** As origins read it, so that quotes and escapes make no new value. */
export function plainCookie(text: string): string {
  const value = text.trim().replace(/^"(.*)"$/, "$1");
  try {
    return decodeURIComponent(value);
  } catch {
    return value;
  }
}

export function cookieValues(headers: Headers, name: string): string[] {
  // Workers join two Cookie lines with a comma and a space, which no cookie's value may hold.
  const pairs = (headers.get("cookie") ?? "").split(/;|, /).map((pair) => pair.split(/=(.*)/, 2));
  return pairs.filter(([key]) => key?.trim() === name).map(([, value = ""]) => plainCookie(value));
}
