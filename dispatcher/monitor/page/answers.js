// The first row. Each answer is [level, headline, ...lines of detail].

import { byId, element, fill, flagged, number, words } from "./dom.js";
import { isMeasured, isPassing } from "./units.js";

const megawatts = (mw, otherwise) => (mw === null ? otherwise : `${number(mw)} MW`);

function load({ view, tolerance_mw, alarms, cost_unit }) {
  const { requested_mw, requested_m3s, meter_mw } = view;
  const measured_mw = meter_mw ?? view.measured_mw;
  const flow = requested_m3s === null ? "" : `${number(requested_m3s)} ${cost_unit}: `;
  const sum = megawatts(view.measured_mw, "unknown");
  const detail = [
    `Requested ${flow}${megawatts(requested_mw, "nothing yet")}`,
    meter_mw === null ? `Measured ${sum}` : `Meter ${number(meter_mw)} MW, units ${sum}`,
  ];
  if (requested_mw === null) return ["", "No setpoint", ...detail];
  if (measured_mw === null) return ["caution", "Unknown", ...detail];
  const gapMw = requested_mw - measured_mw;
  const short = view.mode === "auto" && alarms.some((alarm) => alarm.kind === "shortfall");
  if (Math.abs(gapMw) <= tolerance_mw && !short) return ["", "Met", ...detail];
  const gap = `${number(Math.abs(gapMw), Math.abs(gapMw) < 10 ? 1 : 0)} MW`;
  const missed = `${gap} ${gapMw > 0 ? "short" : "over"}`;
  if (view.mode !== "auto") return ["", missed, ...detail];
  const moving = view.units.some(
    (unit) => unit.command_mw !== null && Math.abs(unit.target_mw - unit.measured_mw) > unit.rated_mw / 100,
  );
  if (moving && !short) return ["", `${gap} to go`, ...detail];
  return [short ? "urgent" : "caution", missed, ...detail];
}

function names(units) {
  const ids = units.map((unit) => unit.id);
  return ids.length <= 6 ? ids.join(", ") : `${ids.slice(0, 5).join(", ")} and ${ids.length - 5} more`;
}

function zones({ view, alarms }) {
  const inside = view.units.filter((unit) => isMeasured(unit) && unit.in_zone);
  const resting = inside.filter((unit) => !isPassing(unit, alarms));
  const unheard = view.units.filter((unit) => !isMeasured(unit));
  const blind = unheard.length > 0 && `No sound data from ${names(unheard)}`;
  if (resting.length) return ["urgent", `${resting.length} in a zone`, names(resting), blind];
  // Only a command tells that a unit is on its way through.
  if (inside.some((unit) => unit.command_mw === null)) return ["", `${inside.length} in a zone`, names(inside), blind];
  if (inside.length) return ["", `${inside.length} crossing`, `${names(inside)} on the way through`, blind];
  if (unheard.length === view.units.length) return ["caution", "Unknown", "No data from any unit"];
  if (blind) return ["caution", "None known", blind];
  return ["", "Clear", "No unit is in a zone"];
}

function water({ view, cost_unit }) {
  const { discharge_m3s: now, optimal_discharge_m3s: least } = view;
  if (now === null) return ["", "Unknown", "It needs every running unit's output"];
  const used = `Using ${number(now)} ${cost_unit}`;
  if (least === null) return ["", "Unknown", used];
  const excess = least > 0 ? (100 * (now - least)) / least : 0;
  const headline = excess < 0.05 ? "At the optimum" : `${number(excess)}% over least`;
  return ["", headline, used, `Least for this output ${number(least)} ${cost_unit}`];
}

function control({ view }) {
  if (view.mode === "hold") return ["caution", "Hold", view.reason];
  if (!view.ready) return ["caution", "Not ready", view.reason];
  const lost = view.units.filter((unit) => !isMeasured(unit) || ["not_following", "locked_out"].includes(unit.role));
  if (view.mode === "auto" && lost.length) {
    return ["caution", "Auto, in part", view.reason, `Not in control of ${names(lost)}`];
  }
  return ["", words(view.mode), view.reason];
}

export function showAnswers(state, live) {
  for (const [id, answer] of Object.entries({ load, zones, water, control })) {
    const [level, headline, ...details] = live ? answer(state) : ["", "Unknown", "No live data"];
    fill(
      byId(id).lastElementChild,
      element("p", "answer", flagged(level, headline)),
      ...details.filter(Boolean).map((detail) => element("p", "soft", detail)),
    );
  }
}
