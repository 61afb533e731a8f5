import { percent } from "./dom.js";
import { positionsOf } from "./layout.js";

// Each is darker than the last, so a busier link always looks it.
const LOAD_COLOURS = [[0, [208, 214, 223]], [0.4, [238, 184, 84]], [0.7, [224, 112, 40]], [1, [142, 22, 34]]];
const QUEUE_COLOURS = [[0, [255, 255, 255]], [1, [111, 79, 194]]];
// The room that a switch and its label need, in square pixels. A map that has less can be zoomed.
const NODE_AREA = 4500;

function blend(stops, value) {
  const next = Math.max(stops.findIndex(([at]) => at >= Math.min(value, 1)), 1);
  const [[from, low], [to, high]] = stops.slice(next - 1, next + 1);
  const part = (Math.min(Math.max(value, 0), 1) - from) / (to - from);
  return `rgb(${low.map((channel, index) => Math.round(channel + part * (high[index] - channel)))})`;
}

export const loadColour = (load) => blend(LOAD_COLOURS, load);

const STYLE = [
  { selector: "node", style: {
    width: 20, height: 20, "background-color": "data(colour)", "border-width": 2, "border-color": "#1b2533",
    label: "data(label)", "font-size": 13, "font-weight": 600, color: "#1b2533", "text-wrap": "wrap", "text-valign": "bottom",
    "text-margin-y": 3, "text-outline-color": "#fff", "text-outline-width": 2.5, "min-zoomed-font-size": 6,
  } },
  { selector: "node[?lost]", style: { "border-color": "#b3261e", "border-style": "dashed", color: "#b3261e" } },
  { selector: "node[?goal]", style: { shape: "diamond", width: 30, height: 30, "background-color": "#e39b1b" } },
  { selector: "edge", style: {
    "curve-style": "bezier", "control-point-step-size": 14, width: "data(width)", "line-color": "data(colour)",
    "target-arrow-shape": "triangle", "target-arrow-color": "data(colour)", "arrow-scale": 0.7,
    // Near the tail, since links that cross mostly do so at their middles.
    "source-label": "data(label)", "source-text-offset": 30,
    "font-size": 12, "text-outline-color": "#fff", "text-outline-width": 2, "min-zoomed-font-size": 6,
  } },
  { selector: "edge[state = 'drained']", style: { "line-style": "dashed" } },
  { selector: "edge[state = 'down']", style: { "line-style": "dotted" } },
  { selector: "[?faded]", style: { opacity: 0.18 } },
  { selector: "edge[?chosen]", style: { "underlay-color": "#1769c4", "underlay-opacity": 0.25, "underlay-padding": 6 } },
];

export class Graph {
  constructor(container, onLink) {
    this.cy = cytoscape({ container, style: STYLE, maxZoom: 2, minZoom: 0.05, autoungrabify: true, autounselectify: true });
    this.cy.on("tap", "edge", ({ target }) => onLink(target.data("link")));
    new ResizeObserver(() => this.place()).observe(container);
  }

  // `shares` are by link, of a session or of a destination's splits. `goal` has that destination's name and queues.
  show(switches, links, chosen, shares, goal) {
    const known = new Set(switches.map(({ name }) => name));
    const absent = new Set(links.flatMap(({ source, target }) => [source, target]).filter((name) => !known.has(name)));
    const nodes = [...switches, ...[...absent].map((name) => ({ name, connected: false }))];
    const onPath = new Set(links.filter(({ id }) => shares?.has(id)).flatMap(({ source, target }) => [source, target]));
    const longest = Math.max(1e-12, ...(goal?.queues.values() ?? []));
    const wanted = new Map([
      ...nodes.map((node) => [`node ${node.name}`, { ...nodeLook(node, goal, longest), faded: Boolean(shares) && !onPath.has(node.name) }]),
      ...links.map((link) => [`link ${link.id}`, {
        ...linkLook(link, shares), link: link.id, state: link.state, chosen: link.id === chosen,
        source: `node ${link.source}`, target: `node ${link.target}`,
      }]),
    ]);
    let isNew = false;
    this.cy.batch(() => {
      this.cy.elements().filter((element) => !wanted.has(element.id())).remove();
      for (const [id, data] of wanted) {
        const element = this.cy.getElementById(id);
        if (element.length) element.data(data);
        else isNew = Boolean(this.cy.add({ data: { id, ...data } }));
      }
    });
    if (!isNew) return;
    this.positions = positionsOf(nodes, this.cy);
    this.place();
  }

  place() {
    if (!this.positions) return;
    const { cy } = this;
    const [width, height] = [cy.resize().width() - 70, cy.height() - 80].map((size) => Math.max(size, 100));
    const room = Math.max(1, Math.sqrt(NODE_AREA * cy.nodes().length / (width * height)));
    cy.nodes().positions((node) => {
      const [x, y] = this.positions.get(node.data("name"));
      return { x: room * width * x, y: room * height * y };
    });
    // A map that fits leaves the wheel and the finger to the page.
    cy.userZoomingEnabled(room > 1).userPanningEnabled(room > 1).viewport({ zoom: 1 / room, pan: { x: 35, y: 28 } });
  }
}

function nodeLook({ name, connected }, goal, longest) {
  const queue = Math.max(goal?.queues.get(name) ?? 0, 0);
  const hasQueue = goal?.queues.has(name) && name !== goal.name;
  const label = hasQueue ? `${name}\nλ ${queue < 1e-3 * longest ? 0 : queue.toPrecision(2)}` : name;
  return { name, label, colour: blend(QUEUE_COLOURS, queue / longest), lost: !connected, goal: name === goal?.name };
}

function linkLook({ id, state, load }, shares) {
  const share = shares?.get(id);
  if (share) return { colour: "#1d4f9c", width: 1.5 + 3.5 * Math.min(share, 1), label: percent(share), faded: false };
  const faded = Boolean(shares);
  if (state !== "up") return { colour: state === "down" ? "#b3261e" : "#1769c4", width: 2.5, label: state, faded };
  return { colour: loadColour(load), width: 1.5 + 3.5 * Math.min(load, 1), label: "", faded };
}
