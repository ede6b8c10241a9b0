// Polls the daemon, and says whether what is on the page can be believed.

import { showAnswers } from "./answers.js";
import { byId, clock, duration, element, fill, flagged, number } from "./dom.js";
import { showFacts } from "./facts.js";
import { showAlarms, showDecisions } from "./lists.js";
import { Trend } from "./trend.js";
import { showUnits } from "./units.js";

const POLL_MS = 1000;
const TIMEOUT_MS = 3000;

const trend = new Trend(byId("trend"), byId("spans"));
let state = null;
let answeredMs = Date.now();

async function poll() {
  const query = new URLSearchParams({ run: state?.run ?? "", after: trend.lastS });
  const abort = new AbortController();
  setTimeout(() => abort.abort(), TIMEOUT_MS);
  const response = await fetch(`state.json?${query}`, { signal: abort.signal });
  if (!response.ok) throw new Error(response.statusText);
  const next = await response.json();
  if (state && next.version !== state.version) location.reload();
  trend.add(next.trend, next.run !== state?.run);
  state = next;
}

// Why the values are not live, as [headline, consequence]; null if they are.
function trouble(lostS) {
  if (lostS !== null) {
    return [
      `No answer from the dispatcher for ${duration(lostS)}.`,
      "Nothing on this page is live. The dispatcher may have stopped, or the network may be down.",
    ];
  }
  if (!state.healthy) {
    return [
      `The control cycle has stalled for ${duration(state.cycle_age_s)}.`,
      "No commands are going out, and the values below are old.",
    ];
  }
  if (!state.broker_connected && state.view) {
    return [
      "The dispatcher has no connection to the MQTT broker.",
      "No commands are going out, and the values below are old. It keeps trying.",
    ];
  }
  return null;
}

function showBanner(problem) {
  const lines = [];
  if (problem) {
    lines.push(element("p", "urgent", flagged("urgent", problem[0], "strong"), ` ${problem[1]}`));
  } else if (!state.table_ready && state.table_building) {
    lines.push(element("p", "", "Starting: the table of optima is being built."));
  } else if (!state.view) {
    lines.push(element("p", "", "Starting: waiting for the first control cycle."));
  }
  fill(byId("banner"), ...lines);
}

function showHeader(problem) {
  const { head_m = null, frequency_hz = null } = problem ? {} : (state.view ?? {});
  const facts = [`Load dispatcher ${state.version}`, `${state.policy} policy`];
  if (head_m !== null) facts.push(`head ${number(head_m)} m`);
  if (frequency_hz !== null) facts.push(`${number(frequency_hz, 2)} Hz`);
  if (state.reloaded_s !== null) facts.push(`plant file reloaded ${clock(state, state.reloaded_s)}`);
  const note = problem ? "NOT LIVE: " : state.alarms.length ? `ALARM (${state.alarms.length}): ` : "";
  document.title = `${note}${state.plant}`;
  byId("plant").textContent = state.plant;
  byId("about").textContent = facts.join(" · ");
  byId("updated").textContent = `${problem ? "Last answer" : "Live"} ${clock(state, state.uptime_s)}`;
}

function show(lostS) {
  const problem = trouble(lostS);
  document.body.classList.toggle("stale", problem !== null);
  showBanner(problem);
  if (!state) return;
  showHeader(problem);
  document.querySelector("main").hidden = !state.view;
  if (!state.view) return;
  showAnswers(state, problem === null);
  showFacts(state, problem === null);
  showUnits(state, problem === null);
  showAlarms(state, problem === null, lostS === null && state.healthy);
  showDecisions(state);
  trend.draw(state, state.uptime_s + (lostS ?? 0));
}

async function turn() {
  try {
    await poll();
    show(null);
    answeredMs = Date.now();
  } catch {
    show((Date.now() - answeredMs) / 1000);
  } finally {
    setTimeout(turn, POLL_MS);
  }
}

turn();
