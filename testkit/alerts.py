"""Ask promtool which of the shipped alerts some metrics would fire."""

import re
import subprocess
from pathlib import Path

import yaml

RULES = Path(__file__).parents[1] / "packaging/alerts.yml"


def firing(promtool, metrics, minutes, folder):
    """Return each alert's name, with its link if it has one, once a scrape has stayed so for some minutes."""
    series = []
    for name, labels, value in re.findall(r"(?m)^(\w+)(?:\{(.*)\})? (\S+)$", metrics):
        own = ",".join(filter(None, (labels, 'job="jcrs",instance="a"')))
        series.append({"series": f"{name}{{{own}}}", "values": " ".join([value] * (minutes + 1))})
    # It expects none, so that its complaint lists them all.
    question = {"expr": 'ALERTS{alertstate="firing"}', "eval_time": f"{minutes}m", "exp_samples": []}
    test = {"interval": "1m", "input_series": series, "promql_expr_test": [question]}
    (folder / "test.yml").write_text(yaml.safe_dump({"rule_files": [str(RULES)], "tests": [test]}))
    done = subprocess.run([promtool, "test", "rules", folder / "test.yml"], capture_output=True, text=True)
    found = re.findall(r'alertname="(\w+)"(?:[^}]*link="([^"]*)")?', done.stdout + done.stderr)
    assert bool(found) == bool(done.returncode), done.stdout + done.stderr
    return sorted(" ".join(filter(None, alert)) for alert in found)
