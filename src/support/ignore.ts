/** For a promise whose result, or failure, is of no use. */
export function ignore(): undefined {}
