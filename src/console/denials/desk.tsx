import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { Alert } from "../alert.tsx";
import { type Denial, post, type Session } from "../api.ts";
import { attempt, FOLLOWING } from "../changes.ts";
import { useAction } from "../hooks/action.ts";
import { DenyDialog, type Suspect } from "./dialog.tsx";

/** The denials that are in force, and what a page needs to change them. */
export interface Desk {
  denials: Denial[];
  admin: boolean;
  /** Opens the dialog. */
  deny(suspect: Suspect): void;
  lift(client: string): void;
  /** The dialog, and what came of the last change. The page must show it. */
  view: JSX.Element;
}

export function useDesk({ admin, address }: Session, known: Denial[] | undefined, refresh: () => void): Desk {
  const [suspect, deny] = useState<Suspect>();
  const { run, result, error } = useAction<string>(refresh);

  function lift(client: string): void {
    const what = `lift the denial of ${client}`;
    async function work(): Promise<string> {
      const { found, coveredBy } = await post("undeny", { client });
      const wider = coveredBy && `It is still denied as a part of ${coveredBy}.`;
      if (!found) return `There was no denial of ${client}, so nothing has changed. ${wider ?? ""}`;
      return `Lifted the denial of ${client}. ${wider ?? FOLLOWING}`;
    }
    run(attempt(what, work), what);
  }

  const view = (
    <div id="desk">
      <p id="desk-result" role="status">
        {result}
      </p>
      <Alert id="desk-error" message={error} />
      {suspect && (
        <DenyDialog
          suspect={suspect}
          ownAddress={address}
          onDenied={(words) => run(async () => words)}
          onClose={() => deny(undefined)}
        />
      )}
    </div>
  );
  return { denials: known ?? [], admin, deny, lift, view };
}
