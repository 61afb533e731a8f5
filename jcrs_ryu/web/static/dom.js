// Names come from files and from the network, so they only ever enter the page as text.

export const find = (selector) => document.querySelector(selector);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export const mbps = (bps) => (bps == null ? "–" : (bps / 1e6).toFixed(bps >= 1e8 ? 0 : 2));
export const percent = (share) => `${(100 * share).toFixed(share > 0 && share < 0.095 ? 1 : 0)}%`;
export const clock = (seconds) => new Date(1000 * seconds).toLocaleTimeString("en-GB");
export const count = (number, one, many = `${one}s`) => `${number} ${number === 1 ? one : many}`;

// Redrawing what has not changed would end a selection, and make a screen reader repeat it.
export function fill(container, ...children) {
  const draft = make("div", {}, ...children);
  if (draft.innerHTML !== container.innerHTML) container.replaceChildren(...draft.childNodes);
}

// A table's rows, which are kept from one poll to the next with their focus and what is being typed.
export class Rows {
  constructor(body, create) {
    Object.assign(this, { body, create, byKey: new Map() });
  }

  // `entries` are pairs of a key and its item. `create` returns a row, and a function that shows an item in it.
  show(entries) {
    const focused = document.activeElement;
    const before = this.byKey;
    this.byKey = new Map(entries.map(([key]) => [key, before.get(key) ?? this.create(key)]));
    for (const [key, { row }] of before) if (!this.byKey.has(key)) row.remove();
    entries.forEach(([key, item], index) => {
      const { row, update } = this.byKey.get(key);
      update(item);
      if (this.body.children[index] !== row) this.body.insertBefore(row, this.body.children[index] ?? null);
    });
    if (focused !== document.activeElement && this.body.contains(focused)) focused.focus({ preventScroll: true });
  }
}
