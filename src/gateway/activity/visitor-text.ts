// What the record and the logs keep of the text that a visitor sends.

const MAX_TEXT = 200;
/** No word is this long and has a digit in it, but most tokens, hashes and UUIDs have such a run. */
const TOKEN_RUN = /(?=[a-z]{0,15}\d)[a-z\d]{16}|[\da-f]{4}-[\da-f]{4}-[\da-f]{12}/i;
/** Far quicker to rule out than a token, and true of few paths. */
const SUSPECT = /[a-z\d]{12}|;/i;

export function shortened(text: string, most = MAX_TEXT): string {
  // A plain slice would keep the whole of a client's text in memory.
  return text.length > most ? [text.slice(0, most), "…"].join("") : text;
}

/** A segment without its parameters, such as `;jsessionid=`, or a star if it looks like a token. */
function plainSegment(segment: string): string {
  const [name = ""] = segment.split(";", 1);
  return TOKEN_RUN.test(name) ? "*" : name;
}

/**
 * A path that is safe to show: links to reset a password or to call a webhook have their secret in it. The star also
 * adds up a crawl of commits or of ids.
 */
export function withoutTokens(path: string): string {
  // The last cut could leave too little of a token to know it by.
  const start = shortened(path, 2 * MAX_TEXT);
  return shortened(SUSPECT.test(start) ? start.split("/").map(plainSegment).join("/") : start);
}
