// What Redis gives a script.

declare const redis: {
  call(this: void, ...command: unknown[]): unknown;
  pcall(this: void, ...command: unknown[]): unknown;
};
declare const KEYS: string[];
declare const ARGV: string[];
declare function type(value: unknown): string;

/** What `attempt` returns for a command that failed. A script that returns it fails with the same error. */
export interface Failure {
  err: string;
}

/** Runs a command. If that fails, so does the script. */
export const call = redis.call;
export const attempt = redis.pcall;
export const keys = KEYS;
export const typeOf = type;
export const args = ARGV;

export function isFailure(reply: unknown): reply is Failure {
  return typeOf(reply) === "table" && (reply as Partial<Failure>).err !== undefined;
}

/** Redis gives `false` for a value that is not there. */
export function textOf(reply: unknown): string | undefined {
  return reply === false ? undefined : (reply as string);
}

/** For a number that the store or Redis has just written, and that so needs no check. */
export function toNumber(text: string | undefined): number {
  return (text as unknown as number) * 1;
}
