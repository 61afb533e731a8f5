"""The routes under /api/v1. `openapi.yaml` describes them."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

from flask import Blueprint, abort, request

from jcrs_ryu.controller.snapshot import Snapshot
from jcrs_ryu.endpoints import format_address
from jcrs_ryu.formats import changes as state
from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.formats.changes import LINK_FIELDS, Changes, fields_of, texts
from jcrs_ryu.formats.fields import SESSION_FIELDS
from jcrs_ryu.model.errors import InputError, unknown
from jcrs_ryu.model.names import numbered
from jcrs_ryu.model.network import Network
from jcrs_ryu.model.problem import unreachable
from jcrs_ryu.model.schemes import built_in, installed
from jcrs_ryu.model.session import Session
from jcrs_ryu.plan import explain
from jcrs_ryu.web import standby, views
from jcrs_ryu.web.ranges import check_ranges
from jcrs_ryu.web.store import ConfigStore
from jcrs_ryu.web.traffic import traffic


def latest(store: ConfigStore) -> Snapshot:
    """Return the controller's last snapshot, or answer 503 if there is none yet."""
    return store.snapshot or abort(503, "the controller is starting")


def reading(store: ConfigStore) -> Blueprint:
    """Return the routes that only read."""
    api = Blueprint("reading", __name__)

    def destination() -> str | None:
        name, known = request.args.get("destination"), latest(store).view.fabric.dpids
        return name if name is None or name in known else abort(404, str(unknown("destination", name, known)))

    @api.get("/status")
    def status() -> Any:
        where = {
            "leader": standby.leader_url(store),
            "listen": store.openflow and format_address(*store.openflow),
        }
        return {**views.status(latest(store), store.scenario), **where}

    @api.get("/topology")
    def topology() -> Any:
        return views.topology(latest(store), store.scenario)

    @api.get("/hosts")
    def hosts() -> Any:
        return {"hosts": views.hosts(latest(store))}

    @api.get("/sessions")
    def sessions() -> Any:
        return {"sessions": views.sessions(latest(store), store.scenario)}

    @api.get("/sessions/<name:name>")
    def session(name: str) -> Any:
        return _session(store, name)

    @api.get("/flows")
    def flows() -> Any:
        return {"flows": views.flows(latest(store))}

    @api.get("/splits")
    def splits() -> Any:
        return {"splits": views.splits(latest(store), destination())}

    @api.get("/queues")
    def queues() -> Any:
        return {"queues": views.queues(latest(store), destination())}

    @api.get("/explain/<name:name>")
    def explanation(name: str) -> Any:
        snapshot = latest(store)
        name = snapshot.view.binding.current_name(name)
        plan = snapshot.plan_for(session=name)
        if plan and name in plan.rates_bps:
            return {**explain.explain(plan, name), **views.enforcement(snapshot, name)}
        parts = _session(store, name)["parts"]
        why = (
            f"ask for one of its parts: {', '.join(parts)}"
            if parts
            else "the scheme is ecmp, or it has no path or hosts yet"
        )
        return abort(409, f"session {name!r} has no planned rate of its own; {why}")

    @api.get("/traffic/<name:name>")
    def session_traffic(name: str) -> Any:
        return traffic(latest(store), _session(store, name)["name"])

    @api.get("/history")
    def history() -> Any:
        return {"samples": store.history.document()}

    @api.get("/scheme")
    def scheme() -> Any:
        offered = (
            "jcrs",
            *built_in(),
            *installed(),
            store.base.settings.scheme,
            store.scenario.settings.scheme,
        )
        return {"scheme": store.scenario.settings.scheme, "offered": list(dict.fromkeys(offered))}

    @api.get("/upgrades")
    def upgrades() -> Any:
        plan = latest(store).plan_for()
        return {"upgrades": explain.upgrades(plan) if plan else []}

    @api.get("/scenario")
    def scenario() -> Any:
        return {"text": scenario_yaml.write(store.base), "changes": json.loads(state.dump(store.changes))}

    @api.get("/events")
    def events() -> Any:
        return {"events": list(store.events.entries)}

    return api


def changing(store: ConfigStore) -> Blueprint:
    """Return the routes that change the scenario."""
    api = Blueprint("changing", __name__)

    def declared(name: str) -> Session:
        known = {session.name: session for session in store.scenario.sessions}
        return known.get(name) or abort(404, str(unknown("declared session", name, known)))

    def with_session(changes: Changes, name: str, fields: dict[str, str]) -> Changes:
        """A switch that the scenario does not have goes into it, under the name that it was found by."""
        found, nodes = latest(store).view.fabric.dpids, dict(changes.nodes)
        for end in (fields.get("source", ""), fields.get("destination", "")):
            if end in found and end not in store.scenario.dpids:
                nodes[end] = str(found[end])
        return replace(changes, sessions={**changes.sessions, name: fields}, nodes=nodes)

    @api.post("/sessions")
    def create_session() -> Any:
        fields = {"source": "", **_body(SESSION_FIELDS)}
        taken = [session.name for session in store.scenario.sessions]
        name = (
            fields.pop("name", "") or numbered([f"{fields['source']}->{fields.get('destination')}"], taken)[0]
        )

        if {".", ".."}.intersection(name.split("/")):
            raise InputError(
                f"no URL can have the name {name!r}, so the session could not be changed or deleted"
            )

        def edit(changes: Changes) -> Changes:
            if any(session.name == name for session in store.scenario.sessions):
                abort(409, f"session {name!r} exists already; change it with PATCH")
            return with_session(changes, name, fields)

        store.change(edit, f"created session {name}")
        return _session(store, name), 201

    @api.patch("/sessions/<name:name>")
    def change_session(name: str) -> Any:
        fields = _body(SESSION_FIELDS[1:])
        store.change(
            lambda c: with_session(c, name, {**fields_of(declared(name)), **fields}),
            f"{name}: {_said(fields)}",
        )
        return _session(store, name)

    @api.delete("/sessions/<name:name>")
    def delete_session(name: str) -> Any:
        store.change(
            lambda changes: with_session(changes, declared(name).name, {}), f"deleted session {name}"
        )
        return "", 204

    @api.patch("/links/<name:link_id>")
    def change_link(link_id: str) -> Any:
        fields, fabric = _body(LINK_FIELDS), latest(store).view.fabric
        known = {**fabric.wires, **store.scenario.arcs, **store.changes.links}
        if link_id not in known:
            abort(404, str(unknown("link", link_id, known)))

        def edit(changes: Changes) -> Changes:
            after = replace(
                changes, links={**changes.links, link_id: {**changes.links.get(link_id, {}), **fields}}
            )
            drained = {change.id for change in after.link_changes() if change.drained}
            network = fabric.network if link_id in fabric.wires else store.scenario.expected_network()
            before = [k for k in network.links if k.id == link_id]
            links = (*network.links, *(fabric.drained if link_id in fabric.wires else ()))
            rest = Network(network.nodes, [link for link in links if link.id not in drained])
            ends = [Session(k.id, k.source, k.target) for k in before if k.id in drained]
            for cut_off in unreachable(rest, ends):
                abort(
                    409,
                    f"without {link_id} there is no path from {cut_off.source} to {cut_off.destination}",
                )
            return after

        store.change(edit, f"link {link_id}: {_said(fields)}")
        return next(change._asdict() for change in store.scenario.link_changes if change.id == link_id)

    @api.put("/scheme")
    def set_scheme() -> Any:
        fields = {"scheme": "", **_body(("scheme",))}
        store.change(lambda changes: replace(changes, settings=fields), _said(fields))
        return fields

    @api.delete("/changes")
    def drop_changes() -> Any:
        store.change(lambda _: Changes(), "dropped all changes")
        return "", 204

    return api


def _body(keys: tuple[str, ...]) -> dict[str, str]:
    fields = texts(request.get_json(), keys)
    check_ranges(fields)
    return fields


def _session(store: ConfigStore, name: str) -> views.Document:
    known = {entry["name"]: entry for entry in views.sessions(latest(store), store.scenario)}
    entry = known.get(name) or known.get(latest(store).view.binding.current_name(name))
    return entry or abort(404, str(unknown("session", name, known)))


def _said(fields: dict[str, str]) -> str:
    return ", ".join(f"{key} {text or 'as by default'}" for key, text in fields.items())
