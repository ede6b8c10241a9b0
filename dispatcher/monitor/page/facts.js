// The strip under the answers: how the load is being followed. What is not in use is left out.

import { byId, duration, element, fill, flagged, number, words } from "./dom.js";

const signed = (mw) => `${number(mw).replace(/^(?!-|0\.0$)/, "+")} MW`;

function span(low, high) {
  if (low === null) return `at most ${number(high, 0)}`;
  return high === null ? `at least ${number(low, 0)}` : `${number(low, 0)} to ${number(high, 0)}`;
}

function schedule({ scheduled_mw, schedule_left_s }) {
  const now = scheduled_mw === null ? "no load for now" : `${number(scheduled_mw)} MW`;
  return schedule_left_s > 0 ? `${now}, ends in ${duration(schedule_left_s)}` : now;
}

// Each fact is [name, value, level].
function facts({ view, cost_unit }) {
  const { tracking_error_mw, trim_mw, feedback, river_min_m3s: least, river_max_m3s: most } = view;
  const river = (least !== null || most !== null) && `${span(least, most)} ${cost_unit}`;
  return [
    tracking_error_mw !== null && ["Tracking error", signed(tracking_error_mw)],
    trim_mw !== null && ["Trim", signed(trim_mw)],
    feedback && ["Regulating range", `${span(...feedback.regulation_mw)} MW`],
    feedback && ["Ramp", `${number(feedback.ramp_mw_per_s, feedback.ramp_mw_per_s < 1 ? 2 : 1)} MW/s`],
    feedback && ["Source", words(feedback.source)],
    (view.scheduled_mw !== null || view.schedule_left_s !== null) && ["Schedule", schedule(view)],
    river && (view.river_binds ? ["River", `${river}, which overrules the load`, "caution"] : ["River", river]),
  ].filter(Boolean);
}

export function showFacts(state, live) {
  const entries = facts(state).map(([name, value, level]) =>
    element("div", "", element("dt", "", name), element("dd", "", live ? flagged(level, value) : "Unknown")),
  );
  fill(byId("facts"), ...entries);
}
