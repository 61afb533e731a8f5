import { Chart } from "./charts.js";
import { clock, fill, find, make, percent } from "./dom.js";

// A scheme's score is its mean over its last seconds, without the first ones, in which TCP finds its rates.
const SETTLING_SECONDS = 4;
const MEAN_SECONDS = 20;

export class Gain {
  constructor(onScheme) {
    this.score = new Chart(find("#score-chart"), 1.05);
    this.total = new Chart(find("#total-chart"));
    find("#scheme").onchange = ({ target }) => onScheme(target.value);
  }

  show(status, offered, samples) {
    const select = find("#scheme");
    fill(select, ...offered.map((name) => new Option(name, name)));
    if (select.value !== status.scheme) select.value = status.scheme;
    const now = Date.now() / 1000;
    const times = samples.map((sample) => now - sample.age_seconds);
    const flips = samples.flatMap(({ scheme }, n) => (n && scheme !== samples[n - 1].scheme ? [[times[n], scheme]] : []));
    this.score.draw(times, samples.map(({ score }) => score), flips);
    this.total.draw(times, samples.map((sample) => sample.total_bps / 1e6), flips);
    fill(find("#flips"), flips.slice(-4).map(([at, scheme]) => `Changed to ${scheme} at ${clock(at)}.`).join(" "));
    const scores = scoresByScheme(samples);
    fill(find("#scores"), ...[...scores].map(([scheme, score]) => make(
      "li", { className: scheme === status.scheme ? "chosen" : "" }, make("b", {}, score.toFixed(2)), ` ${scheme}`,
    )));
    fill(find("#summary"), summary(status, scores));
  }
}

function scoresByScheme(samples) {
  const runs = new Map();
  let startedAt = Infinity;
  samples.forEach(({ scheme, score, age_seconds: age }, n) => {
    if (n && scheme !== samples[n - 1].scheme) startedAt = age;
    if (score === null || startedAt - age < SETTLING_SECONDS) return;
    const run = runs.get(scheme);
    runs.set(scheme, { startedAt, scores: [...(run?.startedAt === startedAt ? run.scores : []), score].slice(-MEAN_SECONDS) });
  });
  return new Map([...runs].map(([scheme, { scores }]) => [scheme, scores.reduce((a, b) => a + b) / scores.length]));
}

function summary({ scheme, score, gain }, scores) {
  if (score === null) return "Nothing is being sent, so there is no score.";
  const now = `Under ${scheme} the sessions get ${percent(score)} of their optimal rates.`;
  if (scores.has("jcrs") && scores.has("ecmp")) {
    const more = scores.get("jcrs") / scores.get("ecmp") - 1;
    return `${now} When each last ran, jcrs gave them ${percent(Math.abs(more))} ${more < 0 ? "less" : "more"} than ecmp.`;
  }
  if (scheme === "jcrs") return `${now} Choose ecmp for a few seconds to compare.`;
  return `${now} jcrs would raise them by up to ${percent(gain)}.`;
}
