"""For a switch whose usable tables are not 0 to 3. One that has three does without the sampling table."""

from __future__ import annotations

from jcrs_ryu.openflow.pipeline.layout import TABLES, Target
from jcrs_ryu.openflow.rules import Changes, Flow, FlowKey


def transform(rules: Changes, target: Target) -> Changes:
    """Return the rules with the switch's own table ids."""
    if target.profile.tables == TABLES:
        return rules
    ids: dict[int | None, int] = dict(zip(TABLES, target.profile.tables))
    moved: Changes = {}
    for key, rule in rules.items():
        if not isinstance(key, FlowKey):
            moved[key] = rule
        elif key.table in ids:
            own = rule._replace(goto=ids.get(rule.goto)) if isinstance(rule, Flow) else rule
            moved[key._replace(table=ids[key.table])] = own
    return moved
