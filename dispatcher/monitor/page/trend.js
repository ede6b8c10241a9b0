// Requested and measured load against time, on a fixed scale. A gap in the data stays a gap.

import { clock } from "./dom.js";

const KEPT_POINTS = 3600;
const MARGIN = { left: 44, right: 6, top: 8, bottom: 20 };
const TIME_STEPS_S = [10, 15, 30, 60, 120, 300, 600, 900, 1800];

function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((digit) => digit * power).find((step) => step >= least);
}

// A point is [seconds, requested, measured]; `column` picks one of the two.
function line(points, column, x, y, maxGapS, stepped) {
  return points
    .map((point, index) => {
      if (point[column] === null) return "";
      const [px, py] = [x(point[0]).toFixed(1), y(point[column]).toFixed(1)];
      const last = points[index - 1];
      if (!last || last[column] === null || point[0] - last[0] > maxGapS) return `M${px},${py}`;
      return stepped ? `H${px}V${py}` : `L${px},${py}`;
    })
    .join("");
}

export class Trend {
  constructor(svg, spans) {
    this.svg = svg;
    this.buttons = [...spans.children];
    this.points = [];
    this.chosen = null; // until somebody chooses, the span grows with the data
    this.redraw = () => {};
    for (const button of this.buttons) {
      button.addEventListener("click", () => {
        this.chosen = button;
        this.redraw();
      });
    }
    new ResizeObserver(() => this.redraw()).observe(svg.parentNode);
  }

  get lastS() {
    return this.points.at(-1)?.[0] ?? -1;
  }

  add(points, afresh) {
    this.points = [...(afresh ? [] : this.points), ...points].slice(-KEPT_POINTS);
  }

  span(nowS) {
    const heldS = nowS - (this.points[0]?.[0] ?? nowS);
    const fitting = this.buttons.find((button) => +button.value >= heldS) ?? this.buttons.at(-1);
    const active = this.chosen ?? fitting;
    for (const button of this.buttons) button.setAttribute("aria-pressed", button === active);
    return +active.value;
  }

  draw(state, nowS) {
    this.redraw = () => this.draw(state, nowS);
    const spanS = this.span(nowS);
    const { left, top } = MARGIN;
    const width = this.svg.clientWidth - left - MARGIN.right;
    const height = this.svg.clientHeight - top - MARGIN.bottom;
    if (width <= 0 || height <= 0) return;
    const points = this.points.filter(([atS]) => atS >= nowS - spanS);
    const topMw = 1.02 * Math.max(state.rated_mw, ...points.flatMap((point) => point.slice(1)));
    const x = (atS) => left + width * (1 - (nowS - atS) / spanS);
    const y = (mw) => top + height * (1 - Math.max(mw, 0) / topMw);

    const labels = [];
    let grid = "";
    const stepMw = roundStep((topMw * 24) / height);
    for (let mw = 0; mw <= topMw; mw += stepMw) {
      grid += `M${left},${y(mw)}h${width}`;
      labels.push(shape("text", { x: left - 6, y: y(mw) + 4, "text-anchor": "end" }, +mw.toFixed(3)));
    }
    const stepS = TIME_STEPS_S.find((step) => (step / spanS) * width >= 80) ?? spanS;
    const firstS = nowS - ((state.wall_s - state.uptime_s + nowS) % stepS);
    for (let atS = firstS; atS >= nowS - spanS; atS -= stepS) {
      grid += `M${x(atS)},${top}v${height}`;
      if (x(atS) > left + width - 22) continue;
      const time = clock(state, atS).slice(0, stepS < 60 ? 8 : 5);
      labels.push(shape("text", { x: x(atS), y: top + height + 15, "text-anchor": "middle" }, time));
    }
    this.svg.replaceChildren(
      shape("rect", { x: left, y: top, width, height }),
      shape("path", { class: "grid", d: grid }),
      ...labels,
      shape("path", { class: "requested", d: line(points, 1, x, y, state.stall_after_s, true) }),
      shape("path", { class: "measured", d: line(points, 2, x, y, state.stall_after_s, false) }),
    );
  }
}
