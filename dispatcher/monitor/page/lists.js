// Alarms, refused messages and decisions.

import { byId, clock, element, fill, flagged, number, plural, words } from "./dom.js";

// Any other kind is urgent, so that a new one is never played down.
const CAUTIONS = new Set([
  "start_failed", "reserve", "head", "frequency", "meter", "schedule", "storage", "plant_file", "silent", "doubtful",
]);

export const levelOf = (alarm) => (CAUTIONS.has(alarm.kind) ? "caution" : "urgent");

export const byUrgency = (a, b) => CAUTIONS.has(a.kind) - CAUTIONS.has(b.kind) || b.at_s - a.at_s;

// `bdi` keeps right-to-left text in a message from reordering what stands around it.
function entry(state, atS, title, text, note) {
  return element(
    "li",
    "",
    element("time", "", clock(state, atS)),
    title,
    element("p", "", element("bdi", "", text)),
    note && element("p", "soft", element("bdi", "", note)),
  );
}

export function showAlarms(state, live, current) {
  const alarms = [...state.alarms].sort(byUrgency).map((alarm) => {
    const title = [words(alarm.kind), alarm.unit_id].filter(Boolean).join(": ");
    return entry(state, alarm.at_s, flagged(levelOf(alarm), title, "strong"), alarm.text);
  });
  const refusals = [...state.refusals]
    .sort((a, b) => b.at_s - a.at_s)
    .map(({ source, cause, detail, count, at_s }) => {
      const title = `${words(source)} refused: ${words(cause).toLowerCase()}`;
      const note = count > 1 && `${count} such messages since the start`;
      return entry(state, at_s, flagged("caution", title, "strong"), detail, note);
    });
  const entries = [...alarms, ...refusals];
  const count = entries.length ? ` (${entries.length})` : "";
  byId("alarms-title").textContent = `${current ? "Alarms" : "Last known alarms"}${count}`;
  if (!entries.length) entries.push(element("li", "soft", live ? "None" : "None besides the banner"));
  fill(byId("alarms"), ...entries);
}

export function showDecisions(state) {
  const entries = state.decisions.map((decision) => {
    const wear = ["crossing", "start", "stop"]
      .filter((noun) => decision[`${noun}s`] > 0)
      .map((noun) => plural(decision[`${noun}s`], noun));
    const facts = [...wear, `${number(decision.movement_mw, 0)} MW moved`];
    if (decision.request_id !== null) facts.push(`request ${decision.request_id}`);
    const title = element("strong", "", `${number(decision.load_mw)} MW`);
    return entry(state, decision.at_s, title, decision.reason, facts.join(" · "));
  });
  fill(byId("decisions"), ...(entries.length ? entries : [element("li", "soft", "None yet")]));
}
