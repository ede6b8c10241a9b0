import itertools
import runpy
import subprocess

import pytest
import yaml

from tests.support.commands import require_tool
from tests.support.prometheus import DASHBOARD, DEPLOY, panel_queries, selectors


@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")  # classic JSON imports anywhere
def test_the_committed_file_is_what_the_generator_writes():
    generator = runpy.run_path(str(DEPLOY / "grafana/dashboard.py"))
    assert generator["PATH"].read_text() == generator["render"](), "run grafana/dashboard.py"


def test_panels_fit_the_grid_and_do_not_overlap():
    cells = [
        cell
        for at in (panel["gridPos"] for panel in DASHBOARD["panels"])
        for cell in itertools.product(
            range(at["x"], at["x"] + at["w"]), range(at["y"], at["y"] + at["h"])
        )
    ]
    assert len(cells) == len(set(cells))
    assert max(x for x, _ in cells) == 23


def test_only_the_fleet_row_looks_beyond_the_chosen_plant():
    wider = {
        title
        for (title, _), expression in panel_queries("x").items()
        if any('plant="x"' not in selector for selector in selectors(expression))
    }
    assert wider == {"Load met", "In control"}


def test_shading_names_series_that_the_unit_plot_has():
    (panel,) = [panel for panel in DASHBOARD["panels"] if panel.get("repeat") == "unit"]
    names = {target["legendFormat"].replace("{{zone}}", "1") for target in panel["targets"]}
    shaded = {
        override["matcher"]["options"]: setting["value"]
        for override in panel["fieldConfig"]["overrides"]
        for setting in override["properties"]
        if setting["id"] == "custom.fillBelowTo"
    }
    assert {"zone 1 upper", shaded["zone 1 upper"]} <= names


def daemon(mode, ready=1, silent=0, instance="main"):
    own = f'plant="a",instance="{instance}"'
    if mode is None:
        return {f"dispatcher_healthy{{{own}}}": 0, f"dispatcher_ready{{{own}}}": 0}
    return {
        f"dispatcher_healthy{{{own}}}": 1,
        f"dispatcher_ready{{{own}}}": ready,
        f'dispatcher_unit_role{{{own},unit="u1",role="silent"}}': silent,
        f'dispatcher_unit_role{{{own},unit="u2",role="silent"}}': 0,
    } | {
        f'dispatcher_mode{{{own},mode="{each}"}}': int(each == mode)
        for each in ("auto", "advisory", "hold")
    }


@pytest.mark.parametrize(
    ("series", "words"),
    [
        (daemon("auto"), "Yes"),
        (daemon("auto", silent=1), "Not of every unit"),
        (daemon("auto", ready=0), "No: not ready"),
        (daemon("advisory"), "Advising only"),
        (daemon("hold"), "No: on hold"),
        (daemon(None), "No: stalled"),
        (daemon("auto") | daemon("hold", instance="standby"), "Yes"),
    ],
)
def test_the_answer_on_control(tmp_path, series, words):
    title = "Is the dispatcher in control?"
    (panel,) = [panel for panel in DASHBOARD["panels"] if panel["title"] == title]
    states = panel["fieldConfig"]["defaults"]["mappings"][0]["options"]
    (code,) = [int(code) for code, state in states.items() if state["text"] == words]
    check = {
        "expr": panel_queries("a")[title, title],
        "exp_samples": [{"labels": '{plant="a"}', "value": code}],
    }
    inputs = [{"series": name, "values": str(value)} for name, value in series.items()]
    case = {"interval": "1m", "input_series": inputs, "promql_expr_test": [check]}
    (tmp_path / "case.yml").write_text(yaml.safe_dump({"tests": [case]}))
    subprocess.run([require_tool("promtool"), "test", "rules", tmp_path / "case.yml"], check=True)
