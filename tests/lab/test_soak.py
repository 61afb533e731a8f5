import pytest

from jcrs_ryu.lab.isolation import run_isolated
from testkit.soak import soak

pytestmark = pytest.mark.lab


def test_through_mixed_faults_nothing_loops_and_every_repair_reaches_all_pairs():
    found = run_isolated(soak, 40, 0)
    assert found["crossings"] > 10_000
    assert found["loops"] == []
    assert [repair for repair in found["repairs"] if repair[3]] == []
    assert len({kind for kind, *_ in found["repairs"]}) == 4
    assert "ERROR" not in found["log"]
