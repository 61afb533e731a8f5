const SECONDS = 120;
const AXIS = { stroke: "#647084", font: "11px system-ui", grid: { stroke: "#eef1f5", width: 1 }, ticks: { show: false } };

// A line for each of some named values, over the last two minutes.
export class Chart {
  constructor(container, logarithmic = false) {
    Object.assign(this, { container, logarithmic, history: [] });
    new ResizeObserver(() => this.plot?.setSize(this.size())).observe(container);
  }

  size() {
    return { width: this.container.clientWidth, height: this.container.clientHeight };
  }

  add(values) {
    const now = Date.now() / 1000;
    this.history = [...this.history.filter(([at]) => at > now - SECONDS), [now, values]];
  }

  draw(lines) {
    const key = JSON.stringify(lines);
    if (key !== this.key) {
      this.key = key;
      this.plot?.destroy();
      const y = this.logarithmic ? { distr: 3, range: () => [1e-6, 1] } : { range: (_, low, high) => [0, 1.1 * high || 1] };
      const powers = { splits: () => [1e-6, 1e-4, 1e-2, 1], filter: (_, ticks) => ticks, values: (_, ticks) => ticks.map((tick) => tick.toExponential(0)) };
      const clock = (_, ticks) => ticks.map((tick) => new Date(1000 * tick).toLocaleTimeString("en-GB"));
      this.plot = new uPlot({
        ...this.size(),
        legend: { show: false },
        cursor: { show: false },
        scales: { x: { range: (_, low, high) => [Math.min(low, high - 30), high] }, y },
        axes: [{ ...AXIS, size: 24, space: 80, values: clock }, { ...AXIS, size: 40, ...(this.logarithmic && powers) }],
        series: [{}, ...lines.map(({ colour, dashed }) => (
          { stroke: colour, width: dashed ? 1 : 2, dash: dashed ? [5, 4] : [], points: { show: false } }
        ))],
      }, [[]], this.container);
    }
    const columns = lines.map(({ name }) => this.history.map(([, values]) => values.get(name) ?? null));
    this.plot.setData([this.history.map(([at]) => at), ...columns]);
  }
}
