"""What a switch's limits cost, in words for its operator."""

from __future__ import annotations

from jcrs_ryu.openflow.capabilities import Profile


def given_up(profile: Profile, switches: int, buckets: int, has_vlans: bool) -> list[str]:
    """Say what a switch lacks for a network of this many switches, and what that costs."""
    groups, meters = profile.groups > 0, profile.meters > 0
    losses = (
        (profile.has_one_table, "has one table, so only declared sessions are metered there"),
        (profile.has_one_table and has_vlans, "has one table, so it drops the frames of declared VLANs"),
        (len(profile.tables) == 3, "has three tables, so it finds no undeclared sessions that end there"),
        (not profile.cookies, "keeps no cookies, so flows at our priorities are taken for ours"),
        (not profile.floods, "refused flows that flooding needs, so the controller carries all broadcasts"),
        (not groups, "has no select groups, so sessions that start there are pinned to paths"),
        (
            0 < profile.groups < switches - 1,
            f"has only {profile.groups} groups, so it splits the traffic of only that many destinations",
        ),
        (
            groups and profile.buckets < buckets,
            f"takes only {profile.buckets} buckets a group, so it splits in steps of 1/{profile.buckets}",
        ),
        (
            groups and profile.watches and not profile.select_liveness,
            "keeps a dead port in its select groups, so its splits wait for the controller after a failure",
        ),
        (
            groups and not profile.watches,
            "cannot watch ports, so it waits for the controller after a failure",
        ),
        (
            groups and profile.watches and not profile.failover,
            "has no fast-failover groups, so routes with one port have no backup",
        ),
        (
            profile.fails_over and not profile.detours,
            "refused the rules of bypasses, so it has only alternates; `bypass_labels` sets their VLAN ids",
        ),
        (
            not profile.hairpins,
            "cannot send a frame back by its own port, so bypasses carry only some traffic",
        ),
        (not profile.queues, "refused a class's queue, so all classes share one there"),
        (not meters, "has no meters, so sessions that start there are routed but not limited"),
        (
            not profile.polices,
            f"has only {profile.meters} meters, so it has no storm control, and no limit on packet-ins",
        ),
        (
            meters and not profile.bit_meters,
            "meters only packets a second, so rates there follow the measured packet size",
        ),
        (
            not profile.tcp_flags,
            "cannot match TCP flags, so short transfers are recognised only by their pauses",
        ),
        (meters and not profile.bursts, "takes no burst size, so its meters allow its own default burst"),
    )
    return [text for holds, text in losses if holds]
