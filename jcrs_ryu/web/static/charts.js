import { clock } from "./dom.js";

const LEAST_SECONDS = 60;
const AXIS = { stroke: "#566175", font: "12px system-ui", grid: { stroke: "#eef1f5", width: 1 }, ticks: { show: false } };

// One value over time, with a mark wherever the scheme changed. The scale reaches at least `top`.
export class Chart {
  constructor(container, top = 0) {
    const size = () => ({ width: container.clientWidth, height: container.clientHeight });
    this.flips = [];
    this.plot = new uPlot({
      ...size(),
      legend: { show: false },
      cursor: { show: false },
      scales: {
        x: { range: (_, low, high) => [Math.min(low, high - LEAST_SECONDS), high] },
        y: { range: (_, low, high) => [0, Math.max(1.05 * high, top) || 1] },
      },
      axes: [{ ...AXIS, size: 24, space: 90, values: (_, ticks) => ticks.map(clock) }, { ...AXIS, size: 44, space: 24 }],
      series: [{}, { stroke: "#1769c4", fill: "#1769c418", width: 2, points: { show: false } }],
      hooks: { draw: [() => this.markFlips()] },
    }, [[], []], container);
    new ResizeObserver(() => this.plot.setSize(size())).observe(container);
  }

  draw(times, values, flips) {
    this.flips = flips;
    this.plot.setData([times, values]);
  }

  markFlips() {
    const { ctx, bbox } = this.plot;
    ctx.save();
    Object.assign(ctx, { fillStyle: "#1b2533", font: `600 ${12 * devicePixelRatio}px system-ui`, textBaseline: "bottom" });
    for (const [at, scheme] of this.flips) {
      const x = this.plot.valToPos(at, "x", true);
      ctx.textAlign = x + ctx.measureText(` ${scheme}`).width > bbox.left + bbox.width ? "right" : "left";
      ctx.fillRect(x, bbox.top, devicePixelRatio, bbox.height);
      ctx.fillText(` ${scheme} `, x, bbox.top + bbox.height - 2);
    }
    ctx.restore();
  }
}
