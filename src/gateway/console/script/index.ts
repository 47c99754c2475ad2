import { ACTIONS } from "./actions.ts";
import { API } from "./api.ts";
import { BINS } from "./bins.ts";
import { CHARTS } from "./charts.ts";
import { DOM } from "./dom.ts";
import { GATE } from "./gate.ts";
import { SELECTION } from "./selection.ts";
import { SESSION } from "./session.ts";
import { TIMELINE } from "./timeline.ts";
import { WATCH } from "./watch.ts";
import { WORDS } from "./words.ts";

/**
 * The browser's script. It is text, so that no bundler can rename or wrap any of it. The parts share one scope, and
 * each uses only those before it. They avoid backticks and backslashes, and so read here as they run.
 */
export const SCRIPT = [DOM, WORDS, API, BINS, TIMELINE, CHARTS, GATE, WATCH, ACTIONS, SELECTION, SESSION].join("");
