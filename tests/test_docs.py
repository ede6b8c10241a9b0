"""The manual stays true to the code."""

import re
import tomllib
from pathlib import Path

import pytest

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


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda p: p.name)
def test_the_shipped_plants_load(path):
    assert read_plant_file(path).plant().capacity_mw > 0
