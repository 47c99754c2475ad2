import { useState } from "preact/hooks";

export interface Field {
  value: string;
  onInput(event: { currentTarget: { value: string } }): void;
}

/** A field that follows `filled` until it is typed in, and the function that gives it back, unless it has changed again. */
export function useFilledField(filled: string): [Field, () => void] {
  const [typed, setTyped] = useState<string>();
  return [
    { value: typed ?? filled, onInput: (event) => setTyped(event.currentTarget.value) },
    () => setTyped((latest) => (latest === typed ? undefined : latest)),
  ];
}

/** What an input or a select holds, as the properties to give it. */
export function useField(initial = ""): Field {
  return useFilledField(initial)[0];
}
