import { call, change, Refusal } from "./client.js";
import { clock, fill, find } from "./dom.js";
import { Gain } from "./gain.js";
import { Graph } from "./graph.js";
import { showEvents, showHealth, showState } from "./health.js";
import { allLinks, Links } from "./links.js";
import { Sessions } from "./sessions.js";

const POLL_MS = 1000;
const encode = encodeURIComponent;

const chosen = { session: null, link: null };
const graph = new Graph(find("#graph"), (link) => choose({ link }));
const links = new Links((link) => choose({ link }), (id, body) => save(`links/${encode(id)}`, "PATCH", body));
const sessions = new Sessions(
  (session) => choose({ session }),
  (name, weight) => save(`sessions/${encode(name)}`, "PATCH", { weight }),
);
const gain = new Gain(async (scheme) => showRefusal(await save("scheme", "PUT", { scheme })));
let offered = null;
let heardAt = null;
let timer = null;
let turn = 0;

function choose(choice) {
  Object.assign(chosen, choice);
  poll();
}

async function save(path, method, body) {
  const message = await change(path, method, body);
  await poll();
  return message;
}

function showRefusal(message) {
  find("#refusal").hidden = !message;
  fill(find("#refusal span"), message);
}

// What was chosen may have gone, and that is no loss of the controller.
const optional = (path) => call(path).catch((error) => {
  if (error instanceof Refusal && error.status === 404) return null;
  throw error;
});

async function refresh(isLatest) {
  const [status, { findings }, { events }] = await Promise.all(["status", "findings", "events"].map((path) => call(path)));
  if (!isLatest()) return;
  showHealth(status, findings);
  showEvents(events);
  if (status.role === "standby") return;
  const { session } = chosen;
  const destination = find("#destination").value;
  offered ??= (await call("scheme")).offered;
  const [topology, listed, { samples }, traffic, splits, queues] = await Promise.all([
    ...["topology", "sessions", "history"].map((path) => call(path)),
    session && optional(`traffic/${encode(session)}`),
    ...["splits", "queues"].map((path) => destination && optional(`${path}?destination=${encode(destination)}`)),
  ]);
  if (!isLatest()) return;
  gain.show(status, [...new Set([...offered, status.scheme])], samples);
  sessions.show(listed.sessions, session, traffic);
  const goal = splits && queues && {
    name: destination,
    shares: new Map(Object.values(splits.splits[destination] ?? {}).flat().map(({ link, share }) => [link, share])),
    queues: new Map(Object.entries(queues.queues[destination] ?? {})),
  };
  showNetwork(topology, traffic && new Map(Object.entries(traffic.links)), goal || null);
}

function showNetwork(topology, shares, goal) {
  const all = allLinks(topology);
  links.show(all, chosen.link);
  graph.show(topology.nodes, all, chosen.link, goal?.shares ?? shares, goal);
  const key = goal ? "split" : shares ? "share" : "load";
  for (const name of ["split", "share", "load"]) find(`#${name}-key`).hidden = name !== key;
  const select = find("#destination");
  const known = new Set([...select.options].map(({ value }) => value));
  select.append(...topology.nodes.filter(({ name }) => !known.has(name)).map(({ name }) => new Option(`routes to ${name}`, name)));
}

async function poll() {
  clearTimeout(timer);
  const ownTurn = ++turn;
  let fault = null;
  try {
    await refresh(() => ownTurn === turn);
    heardAt = Date.now() / 1000;
  } catch (error) {
    fault = error;
  }
  if (ownTurn !== turn) return;
  showContact(fault);
  timer = setTimeout(poll, POLL_MS);
}

function showContact(fault) {
  const isLocked = fault?.status === 401;
  find("#login").hidden = !isLocked;
  fill(find("#login .message"), isLocked && sessionStorage.getItem("token") ? "That is not the token." : "");
  find("#lost").hidden = !fault || isLocked;
  const since = heardAt ? ` What you see is from ${clock(heardAt)}.` : "";
  fill(find("#lost"), fault ? `Lost the controller: ${fault.message}.${since} Trying again.` : "");
  if (fault) showState(isLocked ? "locked" : "no contact", "degraded");
  document.body.classList.toggle("stale", Boolean(fault));
}

find("#destination").onchange = poll;
for (const filter of document.querySelectorAll("[type=search]")) filter.oninput = poll;
find("#refusal button").onclick = () => showRefusal("");
find("#login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", event.target.token.value.trim());
  poll();
};
poll();
