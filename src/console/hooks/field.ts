import { useState } from "preact/hooks";

export interface Field {
  value: string;
  onInput(event: { currentTarget: { value: string } }): void;
}

/** What an input or a select holds, as the properties to give it. */
export function useField(initial = ""): Field {
  const [value, setValue] = useState(initial);
  return { value, onInput: (event) => setValue(event.currentTarget.value) };
}
