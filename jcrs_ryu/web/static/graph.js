import { percent } from "./dom.js";

const LOAD_COLOURS = [[0, [213, 219, 227]], [0.45, [74, 155, 217]], [0.8, [29, 79, 156]], [0.93, [227, 155, 27]], [1, [209, 52, 42]]];
const MOST_LABELS = 60;

function blend(stops, value) {
  const next = Math.max(stops.findIndex(([at]) => at >= Math.min(value, 1)), 1);
  const [[from, low], [to, high]] = stops.slice(next - 1, next + 1);
  const part = (Math.min(Math.max(value, 0), 1) - from) / (to - from);
  return `rgb(${low.map((channel, index) => Math.round(channel + part * (high[index] - channel)))})`;
}

const STYLE = [
  { selector: "node", style: {
    width: 24, height: 24, "background-color": "data(colour)", "border-width": 2, "border-color": "#1b2533",
    label: "data(label)", "font-size": 12, "font-weight": 600, color: "#1b2533", "text-wrap": "wrap", "text-valign": "bottom",
    "text-margin-y": 3, "text-outline-color": "#fff", "text-outline-width": 2.5, "min-zoomed-font-size": 6,
  } },
  { selector: "node[?lost]", style: { "border-color": "#b3261e", "border-style": "dashed" } },
  { selector: "node[?goal]", style: { shape: "diamond", width: 32, height: 32, "background-color": "#e39b1b" } },
  { selector: "edge", style: {
    "curve-style": "bezier", "control-point-step-size": 16, width: "data(width)", "line-color": "data(colour)",
    "target-arrow-shape": "triangle", "target-arrow-color": "data(colour)", "arrow-scale": 0.7,
    // Near the tail, since links that cross mostly do so at their middles.
    "source-label": "data(label)", "source-text-offset": 30,
    "font-size": 10, "text-outline-color": "#fff", "text-outline-width": 2, "min-zoomed-font-size": 6,
  } },
  { selector: "edge[?drained]", style: { "line-style": "dashed" } },
  { selector: "[?faded]", style: { opacity: 0.18 } },
  { selector: "edge:selected", style: { "underlay-color": "#1769c4", "underlay-opacity": 0.25, "underlay-padding": 6 } },
];

export class Graph {
  constructor(container, onLink) {
    this.cy = cytoscape({ container, style: STYLE, maxZoom: 1.6, minZoom: 0.05, pixelRatio: "auto" });
    this.cy.on("tap", (event) => onLink(event.target.isEdge?.() ? event.target.data("link") : null));
    new ResizeObserver(() => this.cy.resize().fit(undefined, 30)).observe(container);
  }

  // `towards` holds one destination's splits and queues, and `lit` the links of a chosen session.
  show({ nodes, links }, towards, lit) {
    const shares = new Map(Object.values(towards?.splits ?? {}).flat().map(({ link, share }) => [link, share]));
    const queues = new Map(Object.entries(towards?.queues ?? {}));
    const longest = Math.max(1e-12, ...queues.values());
    const onPath = new Set(links.filter(({ id }) => lit?.has(id)).flatMap(({ source, target }) => [source, target]));
    const wanted = new Map();
    for (const { name, connected } of nodes) {
      const queue = Math.max(queues.get(name), 0);
      wanted.set(`node ${name}`, {
        label: queues.has(name) && name !== towards.name ? `${name}\nλ ${queue < 1e-3 * longest ? 0 : queue.toPrecision(2)}` : name,
        colour: blend([[0, [255, 255, 255]], [1, [111, 79, 194]]], queue / longest || 0),
        lost: !connected,
        faded: !towards && Boolean(lit) && !onPath.has(name),
        goal: name === towards?.name,
      });
    }
    for (const link of links) {
      const use = link.measured_bps / link.capacity_bps;
      const share = shares.get(link.id);
      const look = towards
        ? { colour: share ? "#1d4f9c" : "#d5dbe3", width: 1 + 3.5 * (share ?? 0), label: share < 0.995 ? percent(share) : "" }
        : { colour: blend(LOAD_COLOURS, use), width: 1.5 + 3.5 * Math.min(use, 1), label: "" };
      const faded = towards ? !share : Boolean(lit) && !lit.has(link.id);
      if (lit?.has(link.id) && !towards) {
        look.colour = blend(LOAD_COLOURS, Math.max(use, 0.45));
        look.width = Math.max(look.width, 3);
        if (lit.size < MOST_LABELS) look.label = percent(use);
      }
      wanted.set(`link ${link.id}`, {
        ...look, faded, link: link.id, drained: link.drained, source: `node ${link.source}`, target: `node ${link.target}`,
      });
    }
    let isNew = false;
    this.cy.batch(() => {
      this.cy.elements().filter((element) => !wanted.has(element.id())).remove();
      for (const [id, data] of wanted) {
        const element = this.cy.getElementById(id);
        if (element.length) element.data(data);
        else this.cy.add({ data: { id, ...data } });
        isNew ||= !this.seen?.has(id);
      }
    });
    if (isNew) this.arrange(nodes, wanted);
  }

  // Only for something never seen before, so that a link that fails and returns moves nothing.
  arrange(nodes, wanted) {
    this.seen = new Set([...(this.seen ?? []), ...wanted.keys()]);
    if (nodes.every(({ position }) => position)) {
      for (const { name, position: [x, y] } of nodes) this.cy.getElementById(`node ${name}`).position({ x, y: -y });
    } else {
      this.cy.layout({ name: "circle" }).run();
      // It must cool down fully within its steps, or nodes are left on top of each other.
      const numIter = nodes.length > 80 ? 300 : 1500;
      const forces = { idealEdgeLength: () => 60, nodeRepulsion: () => 2e5, gravity: 0.1, coolingFactor: 0.001 ** (1 / numIter) };
      this.cy.layout({ name: "cose", animate: false, numIter, ...forces }).run();
    }
    this.stretch(Math.max(1, Math.sqrt(nodes.length / 50)));
  }

  // Turn the longer way of the drawing along the panel, and fill it.
  stretch(room) {
    const nodes = this.cy.nodes();
    const span = (axis) => {
      const values = nodes.map((node) => node.position(axis));
      return [Math.min(...values), Math.max(...values) - Math.min(...values) || 1];
    };
    const [width, height] = [this.cy.width(), this.cy.height()].map((size) => room * Math.max(size - 110, 100));
    const [[left, across], [top, down]] = [span("x"), span("y")];
    const turned = down > 1.15 * across;
    nodes.positions((node) => {
      const [x, y] = [(node.position("x") - left) / across, (node.position("y") - top) / down];
      return { x: width * (turned ? y : x), y: height * (turned ? x : y) };
    });
    this.cy.fit(undefined, 30);
  }
}
