/** The base of every error that edgegate throws. `code` is stable; the message may improve. */
export class EdgegateError extends Error {
  override name = "EdgegateError";
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** A rule, option or argument is wrong. The message names the field and the mend, and nothing has changed. */
export class InputError extends EdgegateError {
  override name = "InputError";
  readonly field: string;

  constructor(field: string, problem: string) {
    super("invalid-input", `${field}: ${problem}`);
    this.field = field;
  }
}

/** The same complaint, about the field as the caller knows it. */
export function underField(field: string, error: InputError): InputError {
  return new InputError(field, error.message.slice(error.field.length + 2));
}
