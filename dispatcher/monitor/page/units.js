// Each unit as a bar from zero to its rating.

import { byId, duration, element, fill, flagged, number, words } from "./dom.js";
import { byUrgency, levelOf } from "./lists.js";

const MANY = 8;

export const isMeasured = (unit) => !["silent", "unknown", "doubted"].includes(unit.role);

export const isPassing = (unit, alarms) =>
  !alarms.some((alarm) => alarm.kind === "in_zone" && alarm.unit_id === unit.id);

// [level, words]
function condition(unit, alarms) {
  if (unit.role === "unknown") return ["caution", "No data"];
  const [alarm] = alarms.filter((each) => each.unit_id === unit.id).sort(byUrgency);
  if (unit.role === "silent") {
    return [alarm ? levelOf(alarm) : "caution", `Silent ${unit.age_s ? duration(unit.age_s) : ""}`];
  }
  if (unit.role === "doubted") return [alarm ? levelOf(alarm) : "caution", "Doubted"];
  if (unit.role === "locked_out") return ["urgent", "Locked out"];
  if (alarm) return [levelOf(alarm), words(alarm.kind)];
  if (unit.role === "not_following") return ["urgent", words(unit.role)];
  if (unit.role !== "dispatched") return ["", words(unit.role)];
  if (unit.in_zone) return ["", unit.command_mw === null ? "In a zone" : "Crossing"];
  if (unit.command_mw !== null) {
    if (unit.target_mw > 0 !== unit.running) return ["", unit.running ? "Stopping" : "Starting"];
    if (unit.ceiling_mw !== null && unit.ceiling_mw - unit.measured_mw < unit.rated_mw / 100) return ["", "At its ceiling"];
    const gapMw = unit.target_mw - unit.measured_mw;
    if (Math.abs(gapMw) > unit.rated_mw / 50) return ["", gapMw > 0 ? "Below target" : "Above target"];
  }
  return ["", unit.running ? "Running" : "Stopped"];
}

function bar(unit) {
  const percent = (mw) => 100 * Math.min(Math.max(mw / unit.rated_mw, 0), 1);
  const mark = (className, fromMw, toMw, text) => {
    const node = element("div", className, text);
    node.style.left = `${percent(fromMw)}%`;
    if (toMw !== null) node.style.width = `${Math.max(percent(toMw) - percent(fromMw), 0)}%`;
    return node;
  };
  const gapMw = unit.rated_mw / (innerWidth < 700 ? 4 : 12); // nearer labels would overlap
  const ticksMw = [0, unit.rated_mw];
  for (const mw of [...unit.zones_mw.flat(), unit.max_mw]) {
    const apart = ticksMw.every((other) => Math.abs(other - mw) >= gapMw);
    if (apart && mw < unit.rated_mw) ticksMw.push(mw);
  }
  const node = element(
    "div",
    "bar",
    ...unit.zones_mw.map(([low, high]) => mark("zone", low, high)),
    mark("barred", 0, unit.min_mw),
    unit.ceiling_mw !== null && mark("ceiling", unit.ceiling_mw, unit.max_mw),
    mark("barred", ["unavailable", "locked_out"].includes(unit.role) ? 0 : unit.max_mw, unit.rated_mw),
    unit.measured_mw > 0 && mark("output", 0, unit.measured_mw),
    unit.target_mw !== null && mark("target", unit.target_mw, null),
    ...ticksMw.map((mw) => mark("tick", mw, null, `${+mw.toFixed(1)}`)),
  );
  const zones = unit.zones_mw.map(([low, high]) => `, zone ${number(low)} to ${number(high)}`);
  const ceiling = unit.ceiling_mw === null ? "" : `, ceiling ${number(unit.ceiling_mw)}`;
  node.title = `Limits ${number(unit.min_mw)} to ${number(unit.max_mw)} MW${zones.join("")}${ceiling}`;
  node.setAttribute("role", "img");
  return node;
}

function row(unit, alarms, live) {
  const [level, text] = live ? condition(unit, alarms) : ["", "Not live"];
  return element(
    "tr",
    `${level} ${isMeasured(unit) ? "" : "old"}`,
    element("th", "", element("div", "name", unit.id)),
    element("td", "gauge", bar(unit)),
    element("td", "power now", number(unit.measured_mw)),
    element("td", "power", number(unit.target_mw)),
    element("td", "state", flagged(level, text)),
  );
}

function table(rows, mode) {
  const titles = ["", "", "now", mode === "advisory" ? "advised" : "target", ""];
  const head = element("tr", "", ...titles.map((title) => element("th", "", title)));
  return element("table", "", element("thead", "", head), element("tbody", "", ...rows));
}

export function showUnits({ view, alarms }, live) {
  const rows = view.units.map((unit) => row(unit, alarms, live));
  const many = rows.length > MANY;
  const half = Math.ceil(rows.length / 2);
  const groups = many ? [rows.slice(0, half), rows.slice(half)] : [rows];
  byId("ceiling-key").hidden = view.units.every((unit) => unit.ceiling_mw === null);
  byId("units").classList.toggle("many", many);
  fill(byId("units"), ...groups.map((group) => table(group, view.mode)));
}
