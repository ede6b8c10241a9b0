import io
import sys

import pytest

DECISION_KEYS = {
    *("request_id", "load_mw", "targets_mw", "discharge_m3s", "optimal_discharge_m3s"),
    *("shortfall_mw", "crossings", "starts", "stops", "movement_mw", "reason"),
}


@pytest.fixture
def solve(cli, geheyan_path):
    return lambda *args: cli("solve", geheyan_path, *args)


def test_the_json_is_a_decision_with_the_count_of_optima(solve):
    found = solve("--load", 500, "--from", "250,240,0,0", "--json").json
    assert set(found) == DECISION_KEYS | {"optimal_count"}
    assert (found["discharge_m3s"], found["optimal_count"], found["movement_mw"]) == (518, 606, 10)
    assert (found["crossings"], found["starts"], found["stops"]) == (0, 0, 0)


def test_without_from_the_units_are_off(solve):
    found = solve("--load", 500, "--json").json
    assert (found["crossings"], found["starts"], found["movement_mw"]) == (2, 2, 500)


def test_people_get_a_table(solve):
    result = solve("--load", 500, "--step", 100)
    assert result.status == 0
    assert ["total", "0", "500", "521"] in map(str.split, result.out.splitlines())


@pytest.mark.parametrize(
    ("load_mw", "total_mw", "named"), [(5, 0, ("0", "10")), (1300, 1200, ("1200",))]
)
def test_a_load_that_cannot_be_held_gets_the_nearest_and_exits_1(solve, load_mw, total_mw, named):
    result = solve("--load", load_mw, "--json")
    assert result.status == 1
    assert sum(result.json["targets_mw"].values()) == total_mw
    assert result.json["shortfall_mw"] == load_mw - total_mw
    assert set(named) <= set(result.err.split())


def test_the_dual(solve):
    assert solve("--discharge", 700, "--json").json["load_mw"] == 663


def test_the_reference_methods(solve):
    assert solve("--load", 650, "--method", "milp", "--json").json["discharge_m3s"] == 688
    bound = solve("--load", 650, "--method", "lagrange", "--json").json["lower_bound_m3s"]
    assert bound == pytest.approx(686.3, abs=0.06)


def test_without_highs_the_error_names_the_extra(solve, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    result = solve("--load", 650, "--method", "milp")
    assert result.status == 2
    assert "milp" in result.err


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        ("", "--load MW or --discharge"),
        ("--load 500 --discharge 500", "--load MW or --discharge"),
        ("--load nan", "--load must be"),
        ("--load -1", "--load must be"),
        ("--load 500 --from 1,2", "2 values for 4 units"),
        ("--load 500 --from 0,0,0,x", "'x' for u4"),
        ("--load 500 --from 0,0,0,9000", "0 to 300 MW"),
        ("--load 500 --step 0", "step"),
        ("--load 500 --step 0.00001", "would fit"),
        ("--discharge 500 --method milp", "takes --load"),
    ],
)
def test_bad_usage_names_the_cause(solve, args, cause):
    result = solve(*args.split(), "--json")
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def test_a_code_page_without_superscripts(cli, geheyan_path, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="gbk", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    assert cli("solve", geheyan_path, "--load", 500).status == 0
    assert b"518" in stream.buffer.getvalue()
