"""Recomputes the results of Liu et al. (2012), as the tables of docs/paper.md.

python -m benchmarks.paper
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import dispatcher
from benchmarks.report import markdown
from dispatcher import Plant, Table

CONFIG = Path(__file__).parents[1] / "config"

# From the paper's Table 1. Load: a split, its discharge, and the Lagrangian bound.
TABLE_1 = {
    500: ((255, 245, 0, 0), 518, 517.1),
    550: ((295, 255, 0, 0), 562, 562.0),
    600: ((300, 300, 0, 0), 608, 608.0),
    650: ((295, 285, 70, 0), 688, 686.3),
    700: ((265, 255, 180, 0), 734, 731.0),
    750: ((250, 250, 250, 0), 777, 775.6),
    800: ((295, 255, 250, 0), 821, 820.5),
    850: ((300, 295, 255, 0), 866, 865.5),
    900: ((300, 300, 300, 0), 912, 912.0),
    950: ((295, 295, 295, 65), 991, 989.5),
    1000: ((255, 255, 255, 235), 1036, 1034.2),
    1050: ((275, 265, 255, 255), 1079, 1079.0),
    1100: ((275, 275, 275, 275), 1124, 1124.0),
    1150: ((295, 295, 295, 265), 1169, 1169.0),
    1200: ((300, 300, 300, 300), 1216, 1216.0),
}
# From its Table 2, at 500 MW. Step: the discharge, and how many splits it lists.
TABLE_2 = {100: (521, 1), 10: (518, 1), 1: (518, 6), 0.1: (518, 51)}
SPLITS_971 = ((255.4, 255.3, 255.3, 205.0), (299.8, 295.8, 295.4, 80.0))
SPLITS_3D = (
    (725.8, 909.4, 864.8),
    (725.9, 909.3, 864.8),
    (726.0, 909.6, 864.4),
    (726.1, 909.5, 864.4),
    (726.2, 909.5, 864.3),
    (726.3, 909.4, 864.3),
    (726.7, 909.0, 864.3),
)


def quadratic(plant: Plant) -> Plant:
    units = (replace(u, curve=replace(u.curve, interpolation="quadratic")) for u in plant.units)
    return replace(plant, units=tuple(units))


def optima(table: Table, load_mw: float) -> list[tuple[float, ...]]:
    return [choice.targets_mw for choice in dispatcher.list_optima(table, load_mw)]


def report() -> list[str]:
    table = dispatcher.sweep(dispatcher.load_plant(CONFIG / "geheyan.toml"))
    return [_table_1(table), _table_2(table.plant), _cases(table), _dual(table)]


def _table_1(table: Table) -> str:
    plant, rows = table.plant, []
    for load_mw, (split, discharge_m3s, bound_m3s) in TABLE_1.items():
        least_m3s = table.optimal_discharge_m3s(load_mw)
        rows.append(
            [
                load_mw,
                discharge_m3s,
                f"{least_m3s:g}",
                f"{dispatcher.solve_milp(plant, load_mw).discharge_m3s:g}",
                "yes" if abs(plant.discharge_m3s(split) - least_m3s) <= 1e-6 else "NO",
                bound_m3s,
                f"{dispatcher.lagrange_bound(plant, load_mw).lower_bound_m3s:.2f}",
                f"{dispatcher.count_optima(table, load_mw):,}",
                f"{dispatcher.count_optima(table, load_mw, labelled=True):,}",
            ]
        )
    headers = "load, MW|paper|table|MILP|its split optimal|paper's bound|our bound|sorted|labelled"
    return markdown(headers.split("|"), rows)


def _table_2(plant: Plant) -> str:
    rows = []
    for step_mw, printed in TABLE_2.items():
        table = dispatcher.sweep(replace(plant, step_mw=step_mw))
        least = f"{table.optimal_discharge_m3s(500):g}"
        rows.append([step_mw, *printed, least, dispatcher.count_optima(table, 500)])
    return markdown(["step, MW", "paper, m³/s", "its optima", "ours, m³/s", "our optima"], rows)


def _cases(table: Table) -> str:
    curved = dispatcher.sweep(quadratic(table.plant))
    thermal = dispatcher.sweep(dispatcher.load_plant(CONFIG / "example-3d.toml"))
    least_3d = thermal.optimal_discharge_m3s(2500)
    farthest = max(thermal.plant.discharge_m3s(split) for split in SPLITS_3D) - least_3d
    flows_971 = " and ".join(f"{table.plant.discharge_m3s(split):g}" for split in SPLITS_971)
    same = all(optima(curved, load_mw) == optima(table, load_mw) for load_mw in (500, 1100))
    rows = [
        ["500 MW", "a line", _spaces(table, 500)],
        ["650 MW", "four surfaces", _spaces(table, 650)],
        ["1,100 MW", "scattered points", _spaces(table, 1100)],
        [
            "971 MW",
            "two optima, on either side of the zone",
            f"they need {flows_971} m³/s; the least is {table.optimal_discharge_m3s(971):g}",
        ],
        ["quadratic, 500 and 1,100 MW", "as if linear", "as if linear" if same else "DIFFERENT"],
        [
            "quadratic, 650 MW",
            "(296.7, 286.7, 66.6) alone",
            f"{curved.optimal_discharge_m3s(650):.4f} m³/s at {_splits(optima(curved, 650))}",
        ],
        [
            "Example 3D, 2,500 MW",
            "seven near-optimal splits",
            f"{least_3d:,.4f} MBtu/h at {_splits(optima(thermal, 2500))}; "
            f"the paper's seven lie within {farthest:.4f}",
        ],
    ]
    return markdown(["case", "paper", "ours"], rows)


def _dual(table: Table) -> str:
    rows = [[flow, f"{table.most_power_mw(flow):g}"] for flow in (518, 688, 700, 1124)]
    return markdown(["discharge, m³/s", "most power, MW"], rows)


def _spaces(table: Table, load_mw: float) -> str:
    spaces = list(dispatcher.solution_spaces(table, load_mw))
    boxes = [
        ", ".join(f"{a:g}" if a == b else f"{a:g}–{b:g}" for a, b in space.ranges_mw if b)
        for space in spaces
    ]
    kinds = " and ".join(sorted({space.kind + "s" * (len(spaces) > 1) for space in spaces}))
    return f"{len(spaces)} {kinds}: " + ", ".join(f"({box})" for box in boxes)


def _splits(splits: Iterable[Sequence[float]]) -> str:
    return ", ".join(f"({', '.join(f'{mw:g}' for mw in split if mw)})" for split in splits)


if __name__ == "__main__":
    print(*report(), sep="\n\n")
