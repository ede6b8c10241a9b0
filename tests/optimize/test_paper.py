"""The results of Liu et al. (2012), and counts that an independent dynamic programme gave."""

from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks import paper
from benchmarks.paper import optima
from dispatcher import (
    choose,
    count_optima,
    lagrange_bound,
    list_optima,
    load_plant,
    solution_spaces,
    solve_milp,
    sweep,
)


@pytest.fixture(scope="module")
def quadratic(geheyan):
    return sweep(paper.quadratic(geheyan))


@pytest.mark.parametrize("load_mw", paper.TABLE_1)
def test_table_1(table, geheyan, load_mw):
    split, discharge_m3s, bound_m3s = paper.TABLE_1[load_mw]
    assert table.optimal_discharge_m3s(load_mw) == discharge_m3s
    assert choose(table, load_mw, split).targets_mw == split
    assert solve_milp(geheyan, load_mw).discharge_m3s == pytest.approx(discharge_m3s, abs=1e-6)
    assert lagrange_bound(geheyan, load_mw).lower_bound_m3s == pytest.approx(bound_m3s, abs=0.06)


@pytest.mark.parametrize(
    ("step_mw", "discharge_m3s", "first", "count"),
    [
        (100, 521, (300, 200), 1),
        (10, 518, (250, 250), 1),
        (1, 518, (255, 245), 6),
        (0.1, 518, (255, 245), 51),
    ],
)
def test_table_2(geheyan, step_mw, discharge_m3s, first, count):
    table = sweep(replace(geheyan, step_mw=step_mw))
    assert table.optimal_discharge_m3s(500) == discharge_m3s
    assert optima(table, 500)[0] == (*first, 0, 0)
    assert count_optima(table, 500) == len(optima(table, 500)) == count


@pytest.mark.parametrize(
    ("load_mw", "count"),
    [(500, 606), (650, 78_912), (971, 7168), (1000, 1_373_701), (1100, 85), (1125, 2_810_924)],
)
def test_labelled_optima(table, load_mw, count):
    assert count_optima(table, load_mw, labelled=True) == count


def test_500_mw_is_a_line(table):
    (space,) = solution_spaces(table, 500)
    assert (space.kind, space.ranges_mw) == ("line", ((250, 255), (245, 250), (0, 0), (0, 0)))


def test_650_mw_is_four_surfaces(table):
    spaces = list(solution_spaces(table, 650))
    assert [space.kind for space in spaces] == ["surface"] * 4
    assert {space.ranges_mw for space in spaces} == {
        ((290, 295), (290, 295), (60, 65), (0, 0)),
        ((295, 300), (285, 290), (65, 70), (0, 0)),
        ((295, 300), (295, 300), (55, 60), (0, 0)),
        ((295, 300), (295, 300), (50, 55), (0, 0)),
    }


def test_1100_mw_is_eight_points(table):
    assert count_optima(table, 1100) == 8
    assert [space.kind for space in solution_spaces(table, 1100)] == ["point"] * 8
    assert {mw for split in optima(table, 1100) for mw in split} == {255, 265, 275, 285, 295}


def test_both_solutions_of_971_mw_are_optimal(table):
    assert table.optimal_discharge_m3s(971) == 1011.5
    assert set(paper.SPLITS_971) <= set(optima(table, 971))


@pytest.mark.parametrize(
    "current_mw", [(240, 230, 260, 190), (290, 70, 280, 300), (80, 181, 300, 250)]
)
def test_971_mw_needs_no_crossing_from_either_side(table, geheyan, current_mw):
    choice = choose(table, 971, current_mw)
    assert choice.discharge_m3s == 1011.5
    assert geheyan.move(current_mw, choice.targets_mw)[:3] == (0, 0, 0)


@pytest.mark.parametrize("load_mw", [500, 1100])
def test_quadratic_interpolation_keeps_these_optima(table, quadratic, load_mw):
    assert optima(quadratic, load_mw) == optima(table, load_mw)


def test_quadratic_interpolation_leaves_one_point_at_650_mw(quadratic):
    assert quadratic.optimal_discharge_m3s(650) == pytest.approx(687.6668, abs=5e-5)
    assert set(optima(quadratic, 650)) == {
        (296.7, 286.7, 66.6, 0),
        (296.7, 286.6, 66.7, 0),
        (296.6, 286.7, 66.7, 0),
    }


def test_example_3d():
    table = sweep(load_plant(paper.CONFIG / "example-3d.toml"))
    choice = choose(table, 2500, [0, 0, 0])
    assert choice.targets_mw == (725.0, 910.1, 864.9)
    assert choice.discharge_m3s == pytest.approx(22_729.3246, abs=5e-5)
    assert set(paper.SPLITS_3D) <= {near.targets_mw for near in list_optima(table, 2500, 0.006)}
    assert solve_milp(table.plant, 2500).discharge_m3s == pytest.approx(22_729.3246, abs=1e-4)
    assert 22_729.32 < lagrange_bound(table.plant, 2500).lower_bound_m3s < choice.discharge_m3s


@pytest.mark.parametrize(("flow", "load_mw"), [(518, 500), (688, 650), (700, 663), (1124, 1100)])
def test_the_dual(table, flow, load_mw):
    assert table.most_power_mw(flow) == load_mw


@pytest.mark.parametrize(("tolerance_mw", "total_mw", "flow"), [(0, 160.8, 250.3), (1, 160, 217)])
def test_table_3_starts_a_third_unit_only_without_tolerance(table, tolerance_mw, total_mw, flow):
    choice = choose(table, 160.8, [0, 80.9, 78.9, 0], tolerance_mw)
    assert choice.total_mw == total_mw
    assert choice.discharge_m3s == pytest.approx(flow, abs=0.05)
    assert (choice.targets_mw == (0, 80, 80, 0)) == bool(tolerance_mw)


def test_the_docs_show_what_the_command_prints():
    page = (Path(__file__).parents[2] / "docs" / "paper.md").read_text()
    shown = [line for line in page.split("## Standard")[0].splitlines() if line.startswith("|")]
    printed = "\n".join(paper.report()).splitlines()
    assert shown and [line for line in shown if line not in printed] == []
