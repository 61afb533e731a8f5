"""Problems for tests, an independent optimum, and an independent check of a plan."""

import math
from collections import defaultdict

import networkx as nx
import numpy as np
import pytest

from jcrs_ryu import AlphaFair, Link, Network, Session
from jcrs_ryu.model.interference import Interference
from jcrs_ryu.model.problem import Problem


def network_of(*cables):
    """Each cable is (a, b, Mbit/s), and gives a link each way."""
    links = []
    for index, (a, b, mbps) in enumerate(cables):
        links += [Link(f"{a}{b}{index}", a, b, mbps * 1e6), Link(f"{b}{a}{index}", b, a, mbps * 1e6)]
    return Network(sorted({link.source for link in links}), links)


def random_problem(seed, nodes=10, extra_edges=10, sessions=8, alphas=(1,), limits=False):
    """A random tree plus edges, some parallel; sessions may share both ends."""
    rng = np.random.default_rng(seed)
    pairs = [(node, rng.integers(node)) for node in range(1, nodes)]
    pairs += [rng.choice(nodes, 2, replace=False) for _ in range(extra_edges)]
    network = network_of(*((f"n{a}", f"n{b}", rng.uniform(2, 20)) for a, b in pairs))
    ends = [rng.choice(nodes, 2, replace=False) for _ in range(sessions)]
    ends[-1] = ends[0]
    made = []
    for index, (a, b) in enumerate(ends):
        low = rng.uniform(0, 0.6e6) if limits and index % 3 == 0 else 0.0
        high = rng.uniform(1e6, 5e6) if limits and index % 2 else math.inf
        utility = AlphaFair(rng.uniform(0.2, 3), float(rng.choice(alphas)))
        made.append(Session(f"s{index}", f"n{a}", f"n{b}", utility, low, high))
    return Problem(network, tuple(made))


def optimum(problem, splits=None, states=None):
    """Return the best total utility and its rates in bit/s, by Clarabel; on fixed `splits` if given.

    `states` are equally likely capacities in bit/s, in place of the links' own.
    """
    import cvxpy as cp

    links, sessions = problem.network.links, problem.sessions
    rates = cp.Variable(len(sessions), nonneg=True)
    flows = {d: cp.Variable(len(links), nonneg=True) for d in sorted({s.destination for s in sessions})}
    states = np.array([[link.capacity_bps for link in links]] if states is None else states) / 1e6
    schedules = all_schedules(problem) if problem.interference else np.ones((1, len(links)))
    shares = cp.Variable((len(states), len(schedules)), nonneg=True)
    capacity = cp.sum(cp.multiply(shares @ schedules, states), axis=0) / len(states)
    constraints = [sum(flows.values()) <= capacity, cp.sum(shares, axis=1) == 1]
    for destination, flow in flows.items():
        for node in sorted(set(problem.network.nodes) - {destination}):
            leaving = np.array([link.source == node for link in links], float)
            entering = np.array([link.target == node for link in links], float)
            injected = np.array([(s.source, s.destination) == (node, destination) for s in sessions], float)
            constraints.append((leaving - entering) @ flow == injected @ rates)
            if splits:
                shares = dict(splits[destination][node])
                wanted = np.array([shares.get(link.id, 0) for link in links])
                constraints.append(cp.multiply(leaving, flow) == wanted * (leaving @ flow))
    utility = 0
    for rate, session in zip(rates, sessions):
        weight, alpha = session.utility.weight, session.utility.alpha
        utility += weight * (
            cp.log(rate) if alpha == 1 else rate if alpha == 0 else cp.power(rate, 1 - alpha) / (1 - alpha)
        )
        constraints += [rate >= session.min_rate_bps / 1e6, rate <= min(session.max_rate_bps / 1e6, 1e4)]
    best = cp.Problem(cp.Maximize(utility), constraints).solve(solver=cp.CLARABEL, max_step_fraction=0.8)
    return best, None if rates.value is None else rates.value * 1e6


def true_gap(plan, best):
    rated = [(s.utility, plan.rates_bps[s.name]) for s in plan.problem.sessions]
    value = sum(utility.value(rate) for utility, rate in rated)
    return (best - value) / sum(rate * utility.marginal(rate) for utility, rate in rated)


def assert_valid(plan):
    """Every node that can reach a destination has a split; there is no loop, overload or broken limit."""
    network = plan.problem.network
    links = {link.id: link for link in network.links}
    graph = nx.DiGraph((link.source, link.target) for link in network.links)
    graph.add_nodes_from(network.nodes)
    loads = dict.fromkeys(links, 0.0)
    for destination in network.nodes:
        splits = plan.splits[destination]
        assert set(splits) == nx.ancestors(graph, destination)
        routes = nx.DiGraph((node, links[link].target) for node in splits for link, _ in splits[node])
        assert nx.is_directed_acyclic_graph(routes)
        traffic = defaultdict(float)
        for session in plan.problem.sessions:
            if session.destination == destination:
                traffic[session.source] += plan.rates_bps[session.name]
        for node in nx.topological_sort(routes):
            if node != destination:
                assert sum(share for _, share in splits[node]) == pytest.approx(1)
                for link, share in splits[node]:
                    assert links[link].source == node
                    assert share > 0
                    loads[link] += traffic[node] * share
                    traffic[links[link].target] += traffic[node] * share
    assert plan.loads_bps == pytest.approx(loads, abs=1e-3)
    assert all(loads[link.id] <= link.capacity_bps * (1 + 1e-9) for link in network.links)
    for session in plan.problem.sessions:
        low = session.min_rate_bps * (1 - 1e-6) if plan.converged else 0
        assert low <= plan.rates_bps[session.name] <= session.max_rate_bps


def ring(nodes):
    """Unit links around a ring, each with a one-hop session."""
    names = [f"n{n}" for n in range(nodes)]
    links = [Link(f"l{n}", names[n - 1], names[n], 1e6) for n in range(nodes)]
    sessions = tuple(Session(link.id, link.source, link.target) for link in links)
    return Problem(Network(names, links), sessions, interference=Interference(1))


def all_schedules(problem):
    """List every conflict-free set of links, as rows of 0 and 1, straight from the definition."""
    links, rules = problem.network.links, problem.interference
    hops = dict(nx.all_pairs_shortest_path_length(nx.Graph((k.source, k.target) for k in links)))

    def conflict(a, b):
        near = min(hops[m][n] for m in (a.source, a.target) for n in (b.source, b.target)) < rules.hops
        return near or any({a.id, b.id} <= set(group) for group in rules.groups)

    sets = [[]]
    for link in links:
        sets += [[*chosen, link] for chosen in sets if not any(conflict(link, other) for other in chosen)]
    return np.array([[link in chosen for link in links] for chosen in sets], float)
