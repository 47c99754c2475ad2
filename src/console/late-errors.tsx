import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";
import { Alert } from "./alert.tsx";
import { LateErrors } from "./hooks/action.ts";

/** Shows what failed after the operator had moved on from its form, until they dismiss it. */
export function WithLateErrors({ children }: { children: ComponentChildren }): JSX.Element {
  const [messages, setMessages] = useState<string[]>([]);
  return (
    <LateErrors.Provider value={(message) => setMessages((earlier) => [...earlier, message])}>
      <div id="late">
        <Alert id="late-error" message={messages.join("\n")} />
        {messages.length > 0 && (
          <button type="button" onClick={() => setMessages([])}>
            Dismiss
          </button>
        )}
      </div>
      {children}
    </LateErrors.Provider>
  );
}
