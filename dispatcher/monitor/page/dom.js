// Builds elements and formats values. Strings only ever become text nodes, never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter(Boolean));
  return node;
}

// Text with the mark of its level: "urgent", "caution", or none.
export const flagged = (level, text, tag = "span") => element(tag, level && `flag ${level}`, text);

// Leaves alone what has not changed, so that a selection or a screen reader is not disturbed.
export function fill(parent, ...children) {
  children.forEach((child, index) => {
    const old = parent.children[index];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild.remove();
}

export function number(value, digits = 1) {
  return value === null ? "–" : value.toFixed(digits).replace(/^-([0.]+)$/, "$1");
}

export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

// The time of day by the daemon's clock, in the browser's zone; with the date if long ago.
export function clock(state, uptimeS) {
  const ageS = state.uptime_s - uptimeS;
  const date = new Date(Math.round(state.wall_s - ageS) * 1000);
  const time = date.toLocaleTimeString("en-GB");
  if (ageS < 12 * 3600) return time;
  return `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} ${time}`;
}
