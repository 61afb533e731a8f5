import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jcrs_ryu.solver.adaptive import kernel as adaptive_kernel
from jcrs_ryu.solver.adaptive import reference as adaptive_reference
from jcrs_ryu.solver.adaptive.method import AdaptiveIteration
from jcrs_ryu.solver.admm import kernel, reference
from jcrs_ryu.solver.admm.state import empty_state, paper_steps
from jcrs_ryu.solver.arrays import to_arrays
from jcrs_ryu.solver.updates.congestion import alpha_fair_rate
from tests.problems import random_problem


@pytest.mark.parametrize("seed", range(6))
def test_the_kernel_and_the_reference_agree_slot_by_slot(seed):
    arrays = to_arrays(random_problem(seed, alphas=(0, 0.5, 1, 2, 4), limits=True))
    steps = paper_steps(arrays, rho=0.3 + seed, tau=1 + seed / 10)
    fast, plain = empty_state(arrays), empty_state(arrays)
    for count in (1, 1, 1, 7, 90):
        kernel.run_slots(arrays, steps, fast, count)
        for _ in range(count):
            plain = reference.slot(arrays.graph, arrays.demand, steps, plain)
        for ours, theirs in zip(fast, plain):
            np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-9)
    assert fast.link_rates.any()


@given(st.lists(st.floats(-10, 10), min_size=1, max_size=12), st.floats(0.01, 20))
def test_the_projection_is_the_nearest_feasible_point(values, capacity):
    point = np.array(values)
    projected = reference.project(point[None], np.array([capacity]))[0]
    assert projected.min() >= 0
    assert projected.sum() <= capacity + 1e-9
    # No corner of the feasible set makes an acute angle with the way back to the point.
    corners = np.vstack([np.zeros(len(point)), capacity * np.eye(len(point))])
    assert ((corners - projected) @ (point - projected) <= 1e-8).all()


@given(
    st.floats(1e-3, 1e3), st.floats(0.1, 16), st.floats(-100, 100), st.floats(1e-3, 1e3), st.floats(0, 100)
)
def test_a_sessions_step_solves_its_equation(weight, alpha, price, stiffness, guess):
    rate = alpha_fair_rate(weight, alpha, price, stiffness, guess)

    def slope(x):
        return weight * x**-alpha - price - stiffness * x

    assert rate < 1e-17 or slope(rate * (1 - 1e-7)) > 0 > slope(rate * (1 + 1e-7))


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-8), (np.float32, 2e-3)])
@pytest.mark.parametrize(("seed", "alphas"), [(0, (1,)), (1, (0, 0.5, 1, 2))])
def test_the_adaptive_kernel_and_its_reference_agree(seed, alphas, dtype, tolerance):
    arrays = to_arrays(
        random_problem(seed, nodes=30, extra_edges=30, sessions=60, alphas=alphas, limits=True)
    )
    iteration = AdaptiveIteration(arrays, 1e-3 if dtype is np.float32 else 1e-6)
    iteration.advance(15)
    fast, steps = iteration.state, iteration.steps
    assert fast.link_rates.dtype == dtype
    plain, double = (type(each)(*(part.astype(float) for part in each)) for each in (fast, steps))
    adaptive_kernel.run_slots(arrays, steps, fast, 20, 1.5, tolerance=1e-7)
    for _ in range(20):
        plain = adaptive_reference.slot(arrays.graph, arrays.demand, double, plain, 1.5)
    for ours, theirs in zip(fast[:4], plain):
        np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)


def test_two_threads_give_what_one_does(monkeypatch):
    arrays, states = to_arrays(random_problem(0, nodes=30, extra_edges=30, sessions=61)), []
    monkeypatch.setattr(adaptive_kernel, "has_two_cores", lambda: True)
    used, run = set(), adaptive_kernel.run_threads
    monkeypatch.setattr(
        adaptive_kernel, "run_threads", lambda work, count: used.add(count) or run(work, count)
    )
    for pairs in (0, 10**9):
        monkeypatch.setattr(adaptive_kernel, "_PAIRS_FOR_TWO_CORES", pairs)
        iteration = AdaptiveIteration(arrays, 1e-6)
        iteration.advance(40)
        states.append(iteration.state)
    assert used == {1, 2}
    for two, one in zip(states[0][:4], states[1]):
        np.testing.assert_allclose(two, one, rtol=1e-6, atol=1e-9)
