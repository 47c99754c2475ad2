import type { JSX } from "preact";

/** It is on the page even while empty, since a screen reader announces only what changes in it. */
export function Alert({ id, message }: { id: string; message: string | undefined }): JSX.Element {
  return (
    <p id={id} class="error" role="alert">
      {message}
    </p>
  );
}
