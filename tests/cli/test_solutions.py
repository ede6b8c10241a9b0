from pathlib import Path

import pytest

EXAMPLE_3D = Path(__file__).parents[2] / "config" / "example-3d.toml"


@pytest.fixture
def solutions(cli, geheyan_path):
    return lambda *args: cli("solutions", geheyan_path, *args)


def test_the_optima_are_counted_and_listed(solutions):
    found = solutions("--load", 500, "--step", 1, "--json").json
    assert found["count"] == 6
    assert found["solutions"] == [[255 - k, 245 + k, 0, 0] for k in range(6)]


def test_a_cut_list_keeps_the_count_and_says_so(solutions):
    result = solutions("--load", 1000, "--limit", 3, "--json")
    assert (len(result.json["solutions"]), result.json["labelled_count"]) == (3, 1_373_701)
    assert result.json["truncated"]
    assert "cut at 3" in result.err


def test_near_optima_come_after_the_optima(solutions):
    found = solutions("--load", 500, "--step", 5, "--within", 1, "--json").json
    assert found["discharges_m3s"][:2] == [518, 518]
    assert 518 < max(found["discharges_m3s"]) <= 519


def test_spaces(solutions):
    (line,) = solutions("--load", 500, "--spaces", "--json").json["spaces"]
    assert (line["kind"], line["ranges_mw"]) == ("line", [[250, 255], [245, 250], [0, 0], [0, 0]])
    assert solutions("--load", 650, "--spaces").out.count("surface") == 4


def test_the_dual_has_ties_of_its_own(solutions):
    found = solutions("--discharge", 1124, "--json").json
    assert (found["load_mw"], found["count"]) == (1100, 8)


def test_a_plant_names_its_cost_unit(cli):
    assert "22729.3246 MBtu/h" in cli("solutions", EXAMPLE_3D, "--load", 2500).out


def test_spaces_need_straight_pieces(cli):
    result = cli("solutions", EXAMPLE_3D, "--load", 2500, "--spaces")
    assert result.status == 2
    assert "--within" in result.err


def test_a_load_that_cannot_be_held_has_no_solutions(solutions):
    assert solutions("--load", 5).status == 1
