const STYLE =
  ":root{color-scheme:light dark}body{margin:0;font:1.125rem/1.5 system-ui,sans-serif}" +
  "main{max-width:34rem;margin:18vh auto 0;padding:0 1.5rem;overflow-wrap:break-word}" +
  "h1{font-size:1.75rem;line-height:1.2}";

/** Whether a browser is going to show the response as a page. */
export function isNavigation({ headers }: Request): boolean {
  // Browsers send Sec-Fetch-Mode to secure origins alone, but put HTML first in Accept everywhere.
  return headers.get("sec-fetch-mode") === "navigate" || /^text\/html\s*(,|$)/i.test(headers.get("accept") ?? "");
}

function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** A small page that loads nothing else, since each further request might be refused too. */
export function page(status: number, title: string, paragraphs: string[], headers?: Record<string, string>): Response {
  const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${escaped(title)}</title>
<style>${STYLE}</style>
<main>
<h1>${escaped(title)}</h1>
${paragraphs.map((text) => `<p dir="auto">${escaped(text)}</p>`).join("\n")}
</main>
</html>
`;
  return new Response(html, {
    status,
    headers: {
      "Content-Type": "text/html; charset=utf-8",
      "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
      "Cache-Control": "no-store",
      ...headers,
    },
  });
}
