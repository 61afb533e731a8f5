"""The sampler alone: copies of packets in, each session's mix of flows out."""

import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.l2 import frames
from jcrs_ryu.controller.measurement.sampling import FlowSampler, Mix
from testkit import packets


def flow(number, protocol=6):
    payload = number.to_bytes(2, "big").ljust(20, b"\0")
    frame = packets.ip("00:00:00:00:00:01", "00:00:00:00:00:02", "10.0.0.1", "10.0.0.2", payload, protocol)
    return frames.parse(frame)


@pytest.mark.parametrize(
    ("data", "opened", "mix"),
    [
        ([flow(1)] * 20, [], Mix(1)),
        ([flow(n % 8) for n in range(20)], [], Mix(8)),
        ([flow(n % 4) for n in range(20)], [flow(n) for n in range(4)], Mix(0, has_short_transfers=True)),
        ([flow(1)] * 19 + [flow(2)], [flow(2)], Mix(1)),
        ([flow(1, protocol=17)] * 20, [], Mix(1, datagram_share=1)),
    ],
    ids=["one flow", "eight", "short transfers", "one short beside a long", "UDP"],
)
def test_a_sample_shows_what_a_session_consists_of(data, opened, mix):
    sampler = FlowSampler()
    sampler.update([7], [7], 0)
    for each in opened:
        sampler.packet_heard(7, each._replace(opens_flow=True), 500)
    for each in data:
        sampler.packet_heard(7, each, 12000)
    sampler.update([7], [7], tuning.SAMPLE_SECONDS + 0.1)
    assert sampler.mixes == {7: mix}
    assert not sampler.sampled


def test_few_sessions_are_sampled_at_once_and_each_gets_its_turn():
    sampler, tags, seen = FlowSampler(), range(3 * tuning.MAX_SAMPLED), set()
    for turn in range(3):
        sampler.update(tags, tags, turn * (tuning.SAMPLE_SECONDS + 0.1))
        assert len(sampler.sampled) == tuning.MAX_SAMPLED
        seen |= sampler.sampled
    assert seen == set(tags)
