import type { ComponentChildren, JSX } from "preact";

const logo = document.querySelector<HTMLLinkElement>("link[rel=icon]")?.href;

export function Header({ children }: { children?: ComponentChildren }): JSX.Element {
  return (
    <header>
      <h1>
        <span class="logo" style={{ backgroundImage: `url("${logo}")` }} />
        edgegate <span class="soft">console</span>
      </h1>
      {children}
    </header>
  );
}
