"""The Dockerfile and the compose setup agree with the product. Nothing here needs Docker or Grafana."""

import argparse
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from jcrs_ryu.cli import group, options, run
from jcrs_ryu.endpoints import parse_address, parse_url
from jcrs_ryu.loop import ControlLoop
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.web import site
from jcrs_ryu.web.store import ConfigStore
from tests.web.conftest import on_a_port, tool  # noqa: F401

TOP = Path(__file__).parents[2]
FOLDER = TOP / "packaging/compose"
DOCKERFILE = (TOP / "Dockerfile").read_text()
# With each optional variable at its default.
COMPOSE = yaml.safe_load(re.sub(r"\$\{\w+:-(.*?)\}", r"\1", (FOLDER / "compose.yaml").read_text()))
SERVICES = COMPOSE["services"]
CONTROLLERS = [name for name in SERVICES if name.startswith("controller")]
DASHBOARD = json.loads((FOLDER / "grafana/dashboards/jcrs.json").read_text())
QUERIES = {
    panel["title"]: [target["expr"].replace("$__rate_interval", "5m") for target in panel["targets"]]
    for panel in DASHBOARD["panels"]
}
TOKEN = "a-token-for-this-test"


def parsed(command):
    assert command[0] == "run"
    parser = argparse.ArgumentParser(allow_abbrev=False)
    run.add_arguments(parser)
    return parser.parse_args(command[1:])


def mounted(service, path):
    """Return the shipped file that a container sees at this path."""
    mounts = (volume.split(":")[:2] for volume in SERVICES[service]["volumes"])
    (file,) = (FOLDER / own / Path(path).relative_to(at) for own, at in mounts if path.startswith(at))
    return file


def promtool(*arguments):
    done = subprocess.run([tool("promtool"), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture
def store():
    store = ConfigStore(Scenario(), None)
    ControlLoop(store, lambda: 1e12, publishes=True).tick()  # So late that it never looks stalled.
    return store


@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_controller_joins_the_group_and_advertises_its_published_port(name):
    args = parsed(SERVICES[name]["command"])
    args.network = str(mounted(name, args.network))
    options.scenario_from(args)
    published = {
        int(inner): outer for outer, _, inner in (p.rpartition(":") for p in SERVICES[name]["ports"])
    }
    assert parse_address(args.listen)[1] in published
    assert group.member(args, None).url == f"http://{published[parse_address(args.http)[1]]}/"
    assert f"--advertise-client-urls={args.etcd}" in SERVICES["etcd"]["command"]


def test_ports_are_on_loopback_and_no_secret_has_a_default():
    ports = [port.rpartition(":")[0] for service in SERVICES.values() for port in service.get("ports", ())]
    assert {parse_address(port)[0] for port in ports if port.count(":") == 1} == {"127.0.0.1"}
    assert len({port for port in ports if ":" in port}) == len(ports)
    for service in SERVICES.values():
        for key, value in service.get("environment", {}).items():
            assert not re.search("TOKEN|PASSWORD", key) or not value or re.fullmatch(r"\$\{\w+:\?.*\}", value)


def test_the_images_health_check_follows_the_control_loop(store, on_a_port):  # noqa: F811
    check, command = map(json.loads, re.findall(r"(?m)^ *CMD (.*)", DOCKERFILE))
    commands = [command, *(SERVICES[name]["command"] for name in CONTROLLERS)]
    (port,) = {parse_address(parsed(each).http)[1] for each in commands}
    assert str(port) in check[-1]
    server = on_a_port(site.create(store, TOKEN))
    check = [sys.executable, *check[1:-1], check[-1].replace(str(port), str(server.server_port))]
    assert subprocess.run(check).returncode == 0
    store.snapshot = None
    assert subprocess.run(check).returncode == 1


def test_prometheus_scrapes_each_controller_with_the_token(tmp_path):
    config = yaml.safe_load(mounted("prometheus", "/etc/prometheus/prometheus.yml").read_text())
    (job,), (secret,) = config["scrape_configs"], SERVICES["prometheus"]["secrets"]
    ports = {name: parse_address(parsed(SERVICES[name]["command"]).http)[1] for name in CONTROLLERS}
    assert job["static_configs"] == [{"targets": [f"{name}:{port}" for name, port in ports.items()]}]
    assert job["authorization"] == {"credentials_file": f"/run/secrets/{secret}"}
    assert COMPOSE["secrets"][secret] == {"environment": "JCRS_TOKEN"}

    (tmp_path / "token").write_text(TOKEN)
    job["authorization"]["credentials_file"] = str(tmp_path / "token")
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
    (tmp_path / "alerts.yml").write_text(mounted("prometheus", "/etc/prometheus/alerts.yml").read_text())
    promtool("check", "config", tmp_path / "prometheus.yml")


def test_grafana_is_given_the_dashboard_and_its_data_source():
    def provisioned(kind):
        (file,) = mounted("grafana", f"/etc/grafana/provisioning/{kind}").iterdir()
        return yaml.safe_load(file.read_text())

    (source,), (provider,) = provisioned("datasources")["datasources"], provisioned("dashboards")["providers"]
    assert parse_url(source["url"])[1] in SERVICES
    assert {panel["datasource"]["uid"] for panel in DASHBOARD["panels"]} == {source["uid"]}
    home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert list(mounted("grafana", provider["options"]["path"]).iterdir()) == [mounted("grafana", home)]


def test_the_dashboard_uses_only_metrics_that_are_exported(store):
    reply = (
        site.create(store, TOKEN).test_client().get("/metrics", headers={"Authorization": f"Bearer {TOKEN}"})
    )
    used = set(re.findall(r"jcrs_\w+", json.dumps(DASHBOARD)))
    assert used
    assert used <= set(re.findall(r"# TYPE (\w+)", reply.text))


def test_the_dashboard_takes_the_networks_figures_from_the_leader_alone(tmp_path):
    # Each metric's labels, and its values at the leader and at the standby.
    inputs = {
        "leader": ("", "1x5", "0x5"),
        "switches": ("", "4x5", "3x5"),
        "settled": ("", "1x5", "0x5"),
        "gap": ("", "0.25x5", "0.5x5"),
        "session_planned_bytes_per_second": ('session="s"', "10x5", "99x5"),
        "session_measured_bytes_per_second": ('session="s"', "5x5", "99x5"),
        "link_measured_bytes_per_second": ('link="k"', "5x5", "10x5"),
        "link_capacity_bytes_per_second": ('link="k"', "10x5", "10x5"),
        "openflow_errors_total": ("", "7x5", "0+60x5"),
    }
    series = [
        {"series": f'jcrs_{name}{{instance="{instance}",{labels}}}', "values": values}
        for name, (labels, *both) in inputs.items()
        for instance, values in zip("ab", both)
    ]
    series += [{"series": f'up{{job="jcrs",instance="{i}"}}', "values": f"{i != 'c':d}x5"} for i in "abc"]
    roles = {'jcrs_leader{instance="a"}': 1, 'jcrs_leader{instance="b"}': 0, '{job="jcrs",instance="c"}': -1}
    expected = {
        "Leader": [roles],
        "Settled": [{"{}": 1}],
        "Switches": [{'jcrs_switches{instance="a"}': 4, 'jcrs_switches{instance="b"}': 3}],
        "Gap": [{"{}": 0.25}],
        "Sessions: planned and measured": [{'{session="s"}': 80}, {'{session="s"}': 40}],
        "Link utilisation": [{'{link="k"}': 0.5}],
        "OpenFlow errors": [{"{}": 0}],
    }
    cases = [
        {
            "expr": query.replace("$session", ".*"),
            "eval_time": "5m",
            "exp_samples": [
                {"labels": labels, "value": value} for labels, value in expected[title][n].items()
            ],
        }
        for title, queries in QUERIES.items()
        for n, query in enumerate(queries)
    ]
    tests = [{"interval": "1m", "input_series": series, "promql_expr_test": cases}]
    (tmp_path / "queries.yml").write_text(yaml.safe_dump({"tests": tests}))
    promtool("test", "rules", tmp_path / "queries.yml")
