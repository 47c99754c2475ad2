// As much of Markdown as the checks of the docs need.

const FENCED = /^[ \t]*(`{3,})(\w*).*\n([\s\S]*?)^[ \t]*\1[ \t]*$/gm;

/** The fenced blocks in any of these languages, each with the line on which its code starts. */
export function blocksOf(text, ...languages) {
  return [...text.matchAll(FENCED)]
    .filter((match) => languages.includes(match[2]))
    .map((match) => ({ code: match[3], line: text.slice(0, match.index).split("\n").length + 1 }));
}

/** The targets of the links and images that have no scheme. */
export function relativeLinksOf(text) {
  const prose = text.replace(FENCED, "").replace(/`[^`\n]*`/g, "");
  return [...prose.matchAll(/(?:\]\(|^\[[^\]^]+\]: *|\b(?:href|src|srcset)=")([^\s)"]+)/gm)]
    .map((match) => match[1])
    .filter((target) => !/^([a-z]+:|\/\/)/i.test(target));
}

/** The anchor that GitHub gives each heading. */
export function anchorsOf(text) {
  const slugs = [...text.replace(FENCED, "").matchAll(/^#+ +(.+)$/gm)].map((match) =>
    match[1]
      .trim()
      .toLowerCase()
      .replace(/\]\(.*?\)|[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length;
    return earlier > 0 ? `${slug}-${earlier}` : slug;
  });
}
