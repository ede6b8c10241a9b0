"""Measures what ten times the units, or ten times the grid points, cost.

python -m benchmarks.growth
"""

from dataclasses import replace

from benchmarks.large_plants import measure
from benchmarks.report import markdown
from benchmarks.synthetic_plants import GEHEYAN
from dispatcher.optimize.sweep import sweep

QUERIES = 200


def main() -> None:
    fleet = tuple(replace(GEHEYAN.units[0], id=f"u{number}") for number in range(1, 41))
    plants = (GEHEYAN, replace(GEHEYAN, units=fleet), replace(GEHEYAN, step_mw=0.01))
    sweep(GEHEYAN)  # or the base case alone would pay for first calls
    results = [measure(plant, QUERIES) for plant in plants]
    rows = []
    for plant, figures in zip(plants, results, strict=True):
        cells = [
            f"{value:.3g}" + ("" if plant is GEHEYAN else f" (×{value / base:.0f})")
            for value, base in zip(figures[:4], results[0][:4], strict=True)
        ]
        rows.append([len(plant.units), plant.step_mw, *cells])
    print(markdown(["units", "step, MW", "sweep, s", "table, MB", "median, ms", "p99, ms"], rows))


if __name__ == "__main__":
    main()
