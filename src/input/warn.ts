/** Beyond this many different warnings, a program is making them from its users' input. */
const MAX_WARNINGS = 100;
const given = new Set<string>();

/** Reports, once, a slip that cannot be refused because programs that make it are already running. */
export function warnOnce(message: string): void {
  if (given.has(message) || given.size >= MAX_WARNINGS) return;
  given.add(message);
  console.warn(`edgegate: ${message}`);
}
