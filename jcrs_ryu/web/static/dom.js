// Names come from files and from the network, so they only ever enter the page as text.

export const find = (selector) => document.querySelector(selector);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export const mbps = (bps) => (bps == null ? "–" : (bps / 1e6).toFixed(bps >= 1e8 ? 0 : 2));
export const percent = (share) => `${(100 * share).toFixed(share < 0.095 ? 1 : 0)}%`;

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6f4fc2", "#5b6573"];
export const colour = (index) => COLOURS[index % COLOURS.length];
