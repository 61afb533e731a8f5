import { fill, find, make, mbps, percent, Rows } from "./dom.js";
import { NumberField } from "./field.js";
import { loadColour } from "./graph.js";

const MOST_ROWS = 500;
const STATES = ["down", "drained", "up"];

// Every link with its `state`, and with its `load` unless it is down. Those that need attention come first.
export function allLinks({ links, down }) {
  const working = links.map((link) => ({ ...link, state: link.drained ? "drained" : "up", load: link.measured_bps / link.capacity_bps }));
  const byId = new Map([...working, ...down.map((link) => ({ ...link, state: "down" }))].map((link) => [link.id, link]));
  const order = new Intl.Collator("en", { numeric: true });
  return [...byId.values()].sort((a, b) => STATES.indexOf(a.state) - STATES.indexOf(b.state) || order.compare(a.id, b.id));
}

export class Links {
  constructor(onChoose, onChange) {
    this.rows = new Rows(find("#links tbody"), (id) => this.newRow(id, onChoose));
    this.capacity = new NumberField(find("#link input"), find("#link .message"), (capacity) => onChange(this.link.id, { capacity }));
    find("#link [name=drain]").onclick = async () => this.capacity.say(await onChange(this.link.id, { drained: !this.link.drained }));
    find("#link [name=close]").onclick = () => {
      this.rows.byKey.get(this.link.id)?.row.querySelector("button").focus();
      onChoose(null);
    };
  }

  show(links, chosen) {
    const wanted = find("#links [type=search]").value.toLowerCase();
    const matching = links.filter(({ id }) => id.toLowerCase().includes(wanted));
    const before = this.link?.id;
    this.link = links.find(({ id }) => id === chosen);
    this.rows.show(matching.slice(0, MOST_ROWS).map((link) => [link.id, link]));
    const counts = STATES.map((state) => [links.filter((link) => link.state === state).length, state]);
    const more = matching.length > MOST_ROWS ? `; filter to see all` : "";
    fill(find("#links small"), counts.filter(([number]) => number).map((pair) => pair.join(" ")).join(", ") + more);
    find("#link").hidden = !this.link;
    if (this.link) this.showChosen(this.link, before !== chosen);
  }

  showChosen(link, isNew) {
    const isDown = link.state === "down";
    fill(find("#link b"), isDown ? `${link.id} is down` : link.id);
    fill(find("#link [name=drain]"), link.drained ? "Restore" : "Drain");
    for (const part of ["label", "[name=drain]"]) find(`#link ${part}`).hidden = isDown;
    this.capacity.input.title = `From: ${link.capacity_origin}${link.capacity_guessed ? ", a guess that limits no traffic" : ""}`;
    this.capacity.show(isDown ? "" : Number((link.capacity_bps / 1e6).toPrecision(6)));
    if (!isNew) return;
    this.capacity.reset();
    find(`#link [name=${isDown ? "close" : "capacity"}]`).focus();
  }

  newRow(id, onChoose) {
    const button = make("button", { className: "name", onclick: () => onChoose(id) }, id);
    const dot = make("span", { className: "dot" });
    const row = make("tr", {}, make("td", {}, dot, button), make("td", { className: "words" }), make("td"), make("td"), make("td"));
    const update = (link) => {
      row.className = `${link.state} ${id === this.link?.id ? "chosen" : ""}`;
      dot.style.background = link.state === "down" ? "none" : loadColour(link.load);
      const capacity = mbps(link.capacity_bps) + (link.capacity_guessed ? "?" : "");
      const cells = [link.state, mbps(link.measured_bps), capacity, link.state === "down" ? "–" : percent(link.load)];
      cells.forEach((text, n) => fill(row.cells[n + 1], text));
    };
    return { row, update };
  }
}
