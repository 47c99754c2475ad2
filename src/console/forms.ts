/** For a field that takes a key or a rule, which a phone must not correct. */
export const VERBATIM = { autocapitalize: "none", autocorrect: "off", spellcheck: false } as const;

/** A form's handler. No form is ever sent, so none can put the token or a key in a URL. */
export function submitting(act: () => void): (event: Event) => void {
  return (event) => {
    event.preventDefault();
    act();
  };
}
