"""The manual stays true to the code."""

import doctest
import re
import shlex
import tomllib
from pathlib import Path

import pytest

import dispatcher
from dispatcher.plant.curve_files.read import read_curves
from dispatcher.plant.file import parse_plant, read_plant_file
from tools.plant_keys import render

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_key_reference_is_current():
    assert (ROOT / "docs/plant-keys.md").read_text() == render(), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()
    ] == []


def test_the_plant_file_examples_load():
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/plant-file.md").read_text(), re.DOTALL)
    simple, by_head = (parse_plant(tomllib.loads(block)) for block in blocks)
    assert simple.plant().capacity_mw == 300
    assert by_head.plant(105).capacity_mw == 280


def test_the_curve_file_example_loads(tmp_path):
    (block,) = re.findall(r"```csv\n(.*?)```", (ROOT / "docs/plant-file.md").read_text(), re.DOTALL)
    (tmp_path / "curve.csv").write_text(block)
    assert read_curves(tmp_path / "curve.csv").curves[110] == ((50, 53), (60, 62))


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda p: p.name)
def test_the_shipped_plants_load(path):
    assert read_plant_file(path).plant().capacity_mw > 0


def test_the_api_page_runs_and_names_all_that_is_public(monkeypatch):
    monkeypatch.chdir(ROOT)
    page = ROOT / "docs/python-api.md"
    outcome = doctest.testfile(str(page), module_relative=False)
    assert outcome.attempted and not outcome.failed
    assert sorted(re.findall(r"^\| `(\w+)", page.read_text(), re.MULTILINE)) == dispatcher.__all__


TRANSCRIPTS = [
    found
    for page in PAGES
    for found in re.findall(r"```console\n\$ dispatcher (.*?)\n(.*?)```", page.read_text(), re.S)
    if "--live" not in found[0] and page.name != "tutorial.md"  # which has a test of its own
]


@pytest.mark.parametrize(("command", "shown"), TRANSCRIPTS, ids=[c for c, _ in TRANSCRIPTS])
def test_commands_print_what_the_docs_show(cli, monkeypatch, command, shown):
    monkeypatch.chdir(ROOT)
    printed = [line.split() for line in cli(*shlex.split(command)).out.splitlines()]
    # What `wear` learns is in single precision, which may round otherwise on another processor.
    lines = [line for line in shown.splitlines() if not line.startswith(("...", "wear"))]
    assert [line for line in lines if line.split() not in printed] == []
