import { clock, count, fill, find, make } from "./dom.js";

const VERDICTS = {
  starting: "The controller is still finding the network. The switches keep the rules that they have.",
  healthy: "Yes. The switches' rules match the plan, and every known host has a path to every other.",
  degraded: "No.",
};

export function showState(text, kind) {
  const pill = find("#state");
  fill(pill, text);
  pill.className = `pill ${kind}`;
}

export function showHealth(status, findings) {
  const isStandby = status.role === "standby";
  const isEmpty = !status.switches && status.health !== "degraded";
  const [state, verdict] = isEmpty
    ? ["no switches", `No switch is connected. Point them at ${status.listen ?? "this controller"}.`]
    : [status.health, VERDICTS[status.health]];
  showState(isStandby ? "standby" : state, isStandby ? "" : state);
  fill(find("#verdict"), isStandby ? "Only the leader knows." : verdict);
  const sizes = [count(status.switches, "switch", "switches"), count(status.links, "link"), count(status.hosts, "host")];
  fill(find("#figures"), sizes.slice(0, isStandby ? 1 : 3).join(" · "));
  const faultsFirst = findings.toSorted((a, b) => b.is_fault - a.is_fault);
  fill(find("#findings"), ...faultsFirst.map(({ problem, remedy, is_fault: isFault }) => make(
    "li", { className: isFault ? "fault" : "advice" },
    make("b", {}, isFault ? "Fault: " : "Advice: "), `${problem}.`, make("span", {}, `Remedy: ${remedy}.`),
  )));
  showLeader(isStandby, status.leader);
}

function showLeader(isStandby, url) {
  document.body.classList.toggle("standby", isStandby);
  find("#standby").hidden = !isStandby;
  const where = /^https?:/.test(url) ? ["The leader is at ", make("a", { href: url }, url), "."] : ["It knows of no leader's address."];
  fill(find("#standby"), "This controller is a standby. ", ...where);
}

export function showEvents(events) {
  fill(find("#events ol"), ...events.toReversed().map(({ time, level, message }) => (
    make("li", { className: level }, make("time", {}, clock(time)), message)
  )));
}
