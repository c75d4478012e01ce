// What the page's scripts find on the window, for the type check.

interface Window {
  Plotly: any;
  dash_clientside: any;
  crosstalk: {
    // From assets/page.js
    edit(changes: Record<string, unknown>): void;
    latest(name: string): string[];
    confirmed(): Promise<void>;
    finished(): Promise<void>;
    prefix(): string;
    client: string;
    reply(): Partial<import("./assets/page.js").PageReply>;
    // From assets/plots.js
    plots: {
      keep(figures: import("./assets/page.js").PageReply["figures"]): void;
      hasHolder(name: string): boolean;
      draw(names: string[], signal: AbortSignal): Promise<void>;
      dropClick(): void;
    };
    // From assets/logbook.js
    logbook(saving: Promise<{ entry: any; address: string; warning?: string }>): Promise<void>;
    // From assets/share.js
    copy(button: HTMLElement, text: string): Promise<void>;
  };
}

// Clicks and keys are only listened for on the document, so their targets are its elements.
interface MouseEvent {
  readonly target: HTMLElement;
}
interface KeyboardEvent {
  readonly target: HTMLElement;
}
