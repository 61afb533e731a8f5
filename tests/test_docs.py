"""The manual's examples run, and the scenario's schema agrees with its parser."""

import json
import re
import shlex
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest
import yaml

from jcrs_ryu.formats import fields, scenario_yaml
from jcrs_ryu.formats.loader import shipped_names

TOP = Path(__file__).parent.parent
PAGES = sorted([*TOP.glob("*.md"), *TOP.glob("docs/**/*.md")])
SCHEMA = json.loads((files("jcrs_ryu") / "formats/scenario.schema.json").read_text())


def blocks(language):
    return [
        code
        for page in PAGES
        for code in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
    ]


OFFLINE = re.findall(
    r"(?m)^jcrs (?:check(?!.*--against)|solve|replay|convert|simulate|explain.*--network|run.*--dry-run).*",
    "".join(blocks("sh")),
)


@pytest.mark.parametrize("command", OFFLINE)
def test_a_documented_command_that_needs_no_network_runs(jcrs, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in (*blocks("yaml"), *blocks("python")):
        if named := re.match(r"# (\w+\.(?:yaml|py))\n", text):
            Path(named[1]).write_text(text)
    status, _, errors = jcrs(*shlex.split(command, comments=True)[1:])
    assert status == 0, errors


@pytest.mark.parametrize(
    "code", [code for code in blocks("python") if "# prints" in code], ids=lambda code: code[:20]
)
def test_documented_python_prints_what_it_says(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"# prints (.*)", code)


def test_documented_and_shipped_scenarios_fit_the_parser_and_the_schema():
    shipped = [(TOP / f"topologies/{name}.yaml").read_text() for name in shipped_names()]
    for text in (*blocks("yaml"), *shipped):
        jsonschema.validate(yaml.safe_load(text), SCHEMA)
        assert scenario_yaml.read(text, "example").problem().sessions


def test_the_schema_and_the_reference_have_every_key():
    keys, reference = SCHEMA["properties"], (TOP / "docs/reference/scenario.md").read_text()
    assert set(keys) == set(scenario_yaml.TOP_KEYS)
    assert set(keys["settings"]["properties"]) == set(fields.SETTING_FIELDS)
    assert set(keys["sessions"]["items"]["properties"]) == set(fields.SESSION_FIELDS)
    documented = (*fields.SETTING_FIELDS, *fields.SESSION_FIELDS, "vlans", "classes")
    assert [key for key in documented if f"`{key}`" not in reference] == []


def test_the_plan_that_the_manual_shows_for_its_classes_is_the_real_one(jcrs, save):
    page = (TOP / "docs/guides/classes.md").read_text()
    scenario, shown = re.findall(r"```(?:yaml|(?=\nsession))\n(.*?)```", page, re.DOTALL)
    assert jcrs("solve", save(scenario))[1].startswith(shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
