"""Routes on a switch that has no group for them.

Everywhere else a route is a group, which keeps the ordering of changes the same for every switch. Only here,
on the way to the switch and back, does an inline group turn into the output port of each flow that uses it.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping

from jcrs_ryu.openflow.rules import (
    Changes,
    Flow,
    Group,
    GroupKey,
    Key,
    Kind,
    Rule,
    Rules,
    inline_cookie,
    inline_group_in,
)


def is_inline(rule: Rule | None) -> bool:
    """Say whether a rule is a group that exists only in its flows."""
    return isinstance(rule, Group) and rule.inline


def unfold(changes: Changes, installed: Rules) -> Changes:
    """Return what to send to make these changes."""
    after: Mapping[Key, Rule | None] = ChainMap(changes, installed)  # type: ignore[arg-type]
    sent: Changes = {}
    touched = set()
    for key, rule in changes.items():
        old = installed.get(key)
        if isinstance(key, GroupKey) and (
            is_inline(rule) or (isinstance(old, Group) and (old.inline or old.mixed))
        ):
            touched.add(key.id)
            if rule is not None and not is_inline(rule):
                sent[key] = rule
            elif old is not None and not is_inline(old):
                sent[key] = None
        else:
            sent[key] = rule and as_sent(rule, after)
    for key, rule in installed.items() if touched else ():
        if isinstance(rule, Flow) and rule.group in touched and key not in changes:
            sent[key] = as_sent(rule, after) if after[GroupKey(rule.group)] else None
    return sent


def fold(found: Rules, installed: Rules) -> Rules:
    """Return what was read from a switch, with its inline groups put back."""
    rules = dict(found)
    groups: dict[int, set[int]] = {}
    for key, rule in found.items():
        if isinstance(rule, Flow) and rule.output is not None:
            if (group := inline_group_in(rule.cookie)) is not None:
                rules[key] = rule._replace(output=None, group=group, cookie=rule.kind.cookie)
                groups.setdefault(group, set()).add(rule.output)
            elif key in installed and as_sent(installed[key], installed) == rule:
                rules[key] = installed[key]
    # If a change was cut short the flows disagree. The group then has all their ports, and so is sent again.
    for group, ports in groups.items():
        real = found.get(GroupKey(group))
        if isinstance(real, Group):
            rules[GroupKey(group)] = real._replace(buckets=(*real.buckets, *sorted(ports)), mixed=True)
        else:
            rules[GroupKey(group)] = Group(tuple(sorted(ports)), inline=True)
    return rules


def as_sent(rule: Rule, rules: Mapping[Key, Rule | None]) -> Rule:
    """Return a rule as the switch gets it, beside these others."""
    if isinstance(rule, Flow) and rule.group is not None:
        group = rules.get(GroupKey(rule.group))
        if isinstance(group, Group) and group.inline:
            cookie = rule.cookie if rule.kind is Kind.SESSION else inline_cookie(rule.kind, rule.group)
            return rule._replace(output=group.buckets[0], group=None, cookie=cookie)
    return rule
