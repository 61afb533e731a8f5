import { fill, find, make, mbps, percent, Rows } from "./dom.js";
import { NumberField } from "./field.js";

const MOST_ROWS = 300;

export class Sessions {
  constructor(onChoose, onWeight) {
    this.rows = new Rows(find("#sessions tbody"), (name) => this.newRow(name, onChoose, onWeight));
    find("#why [name=close]").onclick = () => {
      this.rows.byKey.get(this.chosen)?.row.querySelector("button").focus();
      onChoose(null);
    };
  }

  // `traffic` is what the API says of the chosen session, or null if that has gone.
  show(sessions, chosen, traffic) {
    const wanted = find("#sessions [type=search]").value.toLowerCase();
    const matching = sessions.filter(({ name }) => name.toLowerCase().includes(wanted));
    this.chosen = chosen;
    this.rows.show(matching.slice(0, MOST_ROWS).map((session) => [session.name, session]));
    const more = matching.length > MOST_ROWS ? ` Filter to see the other ${matching.length - MOST_ROWS}.` : "";
    const hint = sessions.length ? "Choose a session to see its paths, and why it has its rate." : "No sessions yet. Hosts that send become sessions.";
    fill(find("#sessions .hint"), (chosen ? "" : hint) + more);
    find("#why").hidden = !chosen;
    if (!chosen) return;
    fill(find("#why b"), chosen);
    const session = sessions.find(({ name }) => name === chosen);
    fill(find("#why .text"), ...(traffic ? explanation(traffic, session) : [make("p", {}, "This session no longer exists.")]));
  }

  newRow(name, onChoose, onWeight) {
    const button = make("button", { className: "name", onclick: () => onChoose(name === this.chosen ? null : name) }, name);
    const input = make("input", { inputMode: "decimal", size: 4, ariaLabel: `Weight of ${name}` });
    const message = make("span", { className: "message", role: "alert" });
    const field = new NumberField(input, message, (weight) => onWeight(name, weight));
    const row = make("tr", {}, make("td", {}, button), make("td", {}, input, message), make("td"), make("td"));
    const update = (session) => {
      field.show(session.weight);
      input.disabled = !session.declared;
      input.title = session.declared ? "" : "Found from traffic. Declare it to give it a weight.";
      button.ariaPressed = String(name === this.chosen);
      row.className = name === this.chosen ? "chosen" : "";
      fill(row.cells[2], mbps(session.planned_bps));
      fill(row.cells[3], mbps(session.measured_bps));
    };
    return { row, update };
  }
}

function explanation({ reason, links, flows }, session) {
  const end = (address, port) => (port === null ? address : `${address.includes(":") ? `[${address}]` : address}:${port}`);
  const placed = flows.map((flow) => make("li", {}, [
    `${flow.protocol} ${end(flow.source, flow.source_port)} to ${end(flow.destination, flow.destination_port)}`,
    `takes ${flow.nodes.join(" › ")} at ${mbps(flow.measured_bps)} Mbit/s`,
  ].join(" ")));
  const shares = Object.entries(links).toSorted(([, a], [, b]) => b - a).map(([link, share]) => `${link} ${percent(share)}`);
  return [
    make("p", { className: "reason" }, reason),
    session?.enforcement ? make("p", {}, session.enforcement) : "",
    shares.length ? make("p", { className: "shares" }, `Its share on each link: ${shares.join(", ")}.`) : "",
    placed.length ? make("ul", { ariaLabel: "Placed flows" }, ...placed) : "",
  ];
}
