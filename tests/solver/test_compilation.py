"""Kernels before they are compiled, and the cache."""

import fcntl
import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest

from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.model.utility import AlphaFair
from jcrs_ryu.plan.planners import best_plan
from jcrs_ryu.solver.compilation import cache
from testkit.processes import JCRS

# The tests start only once the compiler has filled this.
FILLED = cache.folder()
SOLVE = """
import sys
from tests.solver.test_compilation import rates_bps
print(rates_bps(), "numba" in sys.modules)
"""


def rates_bps():
    scenario = load_scenario("b4-weighted")
    problem, found = scenario.problem(), []
    for alpha, changes in (
        (1, {}),
        (0.5, {"gap": 1e-4}),
        (4, {}),
        (float("inf"), {}),
        (1, {"algorithm": "admm"}),
        (1, {"scheme": "ecmp+meters"}),
    ):
        sessions = tuple(replace(s, utility=AlphaFair(s.utility.weight, alpha)) for s in problem.sessions)
        plan = best_plan(replace(problem, sessions=sessions), replace(scenario.settings, **changes))
        assert (plan.converged, type(plan.converged), type(plan.gap)) == (True, bool, float)
        found += plan.rates_bps.values()
    return found


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Give this process and its children an empty cache."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    cache.folder.cache_clear()
    yield tmp_path / "cache"
    cache.folder.cache_clear()


def test_small_problems_get_the_same_rates_without_numba_while_the_compiler_is_busy(fresh):
    with cache._file("lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        done = subprocess.run([sys.executable, "-c", SOLVE], capture_output=True, text=True, check=True)
    rates, _, has_numba = done.stdout.strip().rpartition(" ")
    assert (has_numba, done.stderr) == ("False", "")
    assert json.loads(rates) == pytest.approx(rates_bps(), rel=0.02)


def test_what_the_background_compiler_leaves_is_enough_for_every_command(fresh):
    shutil.copytree(FILLED, cache.folder(), dirs_exist_ok=True)
    before = sorted(fresh.rglob("*"))
    for command in (
        "solve b4 --compare",
        "solve b4 --gap 1e-5 --algorithm admm",
        "solve b4 --sessions gravity --objective mlu --failures links",
        "simulate diamond --slots 20",
    ):
        subprocess.run([*JCRS, *command.split()], capture_output=True, check=True)
    assert sorted(fresh.rglob("*")) == before


def test_with_nowhere_else_to_write_the_cache_goes_to_a_folder_that_is_ours_alone(
    fresh, tmp_path, monkeypatch
):
    fresh.write_text("")
    monkeypatch.setenv("XDG_CACHE_HOME", str(fresh))
    monkeypatch.setattr(cache, "_PACKAGE", fresh)
    monkeypatch.setattr(cache.tempfile, "tempdir", str(tmp_path))
    private = tmp_path / f"jcrs-kernels-{os.geteuid()}"
    assert cache.folder().parents[1] == private
    private.chmod(0o777)
    cache.folder.cache_clear()
    assert cache.folder() is None


def test_a_change_to_any_kernel_gets_a_new_folder_and_only_this_installs_old_one_is_removed(
    fresh, tmp_path, monkeypatch
):
    other_install = cache.folder()
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    (tmp_path / "solver").mkdir()
    folders = []
    for source in ("one = 1", "one = 2"):
        (tmp_path / "solver/called.py").write_text(source)
        cache.folder.cache_clear()
        assert not cache.holds("kernel")
        cache.record(["kernel"])
        assert cache.holds("kernel")
        folders.append(cache.folder())
    cache.remove_other_versions()
    assert [path.exists() for path in (*folders, other_install)] == [False, True, True]
