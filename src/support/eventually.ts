export type Eventually<T> = T | Promise<T>;

/** An option that is worked out for each request. */
export type From<Args extends unknown[], T> = (...args: Args) => Eventually<T>;

/** Goes on with a value at once unless it is a promise. Most options are none, and each `await` would cost a turn. */
export function andThen<T, R>(value: Eventually<T>, use: (value: T) => Eventually<R>): Eventually<R> {
  const pending = typeof (value as Partial<Promise<T>> | undefined)?.then === "function";
  return pending ? Promise.resolve(value).then(use) : use(value as T);
}

export function optionFor<Args extends unknown[], T>(option: T | From<Args, T>, args: Args): Eventually<T> {
  return typeof option === "function" ? (option as From<Args, T>)(...args) : option;
}
