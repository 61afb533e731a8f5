// Where each switch is on the map, from 0 to 1 on both axes. The browser remembers that, so the map stays put.

const KEY = "positions";

export function positionsOf(nodes, cy) {
  if (nodes.every(({ position }) => position)) return filling(nodes.map(({ name, position: [x, y] }) => [name, x, -y]));
  const saved = new Map(JSON.parse(localStorage.getItem(KEY) ?? "[]"));
  if (nodes.every(({ name }) => saved.has(name)) && saved.size <= 2 * nodes.length) return saved;
  cy.layout({ name: "circle", sort: (a, b) => a.id().localeCompare(b.id(), "en", { numeric: true }) }).run();
  // It must cool down fully within its steps, or nodes are left on top of each other.
  const numIter = nodes.length > 80 ? 300 : 1500;
  const forces = { idealEdgeLength: () => 60, nodeRepulsion: () => 2e5, gravity: 0.1, coolingFactor: 0.001 ** (1 / numIter) };
  cy.layout({ name: "cose", animate: false, numIter, ...forces }).run();
  const found = filling(cy.nodes().map((node) => [node.data("name"), node.position("x"), node.position("y")]));
  // Until its links are found, a switch has no place worth keeping.
  if (cy.nodes().every((node) => node.degree())) localStorage.setItem(KEY, JSON.stringify([...found]));
  return found;
}

// Stretch the drawing over the unit square, with its longer way across.
function filling(points) {
  const [[left, across], [top, down]] = [1, 2].map((axis) => {
    const values = points.map((point) => point[axis]);
    return [Math.min(...values), Math.max(...values) - Math.min(...values) || 1];
  });
  return new Map(points.map(([name, x, y]) => {
    const place = [(x - left) / across, (y - top) / down];
    return [name, down > 1.15 * across ? place.reverse() : place];
  }));
}
