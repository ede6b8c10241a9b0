"""Fits a five-unit plant on 2013 and tests it on 2014: python -m benchmarks.fit_quebec DATA

DATA holds logs/quebec5_2013.csv and logs/quebec5_2014.csv. Discharge is predicted through the
written plant file, for every hour in which a unit made power. None is left out: beyond the fitted
heads the nearest curve holds, and beyond the fitted powers its end piece extends.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from dispatcher.history.read import read_log
from dispatcher.plant.file import read_plant_file

TARGET_PERCENT = 1.2


def dispatcher(*args):
    command = [Path(sys.executable).with_name("dispatcher"), *args, "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    return sys.exit(done.stderr) if done.returncode else json.loads(done.stdout)


def errors_percent(file, history, index):
    """One unit's error in each running hour, and whether that hour is inside the fitted range."""
    running = history.units_mw[:, index] > 0
    columns = (history.units_mw[:, index], history.head_m, history.discharge_m3s[:, index])
    errors, inside = [], []
    for power_mw, head_m, flow_m3s in np.column_stack(columns)[running]:
        nearest_m = float(np.clip(head_m, *file.head_range_m))
        unit = file.designs[index].at(nearest_m)
        errors.append(100 * abs(float(unit.discharge_m3s(power_mw)) / flow_m3s - 1))
        inside.append(nearest_m == head_m and unit.min_mw <= power_mw <= unit.max_mw)
    return np.array(errors), np.array(inside)


def report_errors(file, history, fit):
    print(
        "| unit | held out, 2013 | hours, 2014 | error, 2014 | hours beyond range | error there |"
    )
    means = []
    for index, (name, unit) in enumerate(fit["units"].items()):
        errors, inside = errors_percent(file, history, index)
        means.append(errors.mean())
        print(
            f"| {name} | {unit['held_out']['mean_error_percent']:.2f}% | {len(errors):,} | "
            f"{errors.mean():.2f}% | {(~inside).sum():,} | {errors[~inside].mean():.2f}% |"
        )
    print(f"| mean | {fit['held_out_error_percent']:.2f}% | | {np.mean(means):.2f}% | | |")
    return np.mean(means)


def report_replay(replay, history):
    policies = replay["policies"]
    recorded_m3 = policies["recorded"]["water_m3"]
    print(
        "\n| policy | water, hm³ | against recorded | missed load charged | starts | missed MWh |"
    )
    for name, score in policies.items():
        water_m3 = score["water_m3"]
        charged_m3 = water_m3 + score["missed_charge_m3"]
        print(
            f"| {name} | {water_m3 / 1e6:,.1f} | {water_m3 / recorded_m3 - 1:+.2%} "
            f"| {charged_m3 / recorded_m3 - 1:+.2%} | {score['starts']:,} "
            f"| {score['missed_mwh']:,.0f} |"
        )
    logged_m3 = history.discharge_m3s.sum(axis=1) @ history.duration_s
    print(f"\nThe log's own discharges add up to {logged_m3 / 1e6:,.1f} hm³.")
    print("The log does not show which units were available; the policies may use all five.")
    print(*replay["notes"], sep="\n")


def main(data):
    first, second = (data / "logs" / f"quebec5_{year}.csv" for year in (2013, 2014))
    history = read_log(second, discharge=True)
    with tempfile.TemporaryDirectory() as folder:
        plant = Path(folder, "quebec.toml")
        fit = dispatcher("fit", first, "--output", plant)
        error_percent = report_errors(read_plant_file(plant), history, fit)
        report_replay(dispatcher("replay", plant, second), history)
    if not error_percent <= TARGET_PERCENT:
        sys.exit(f"the error is above the target of {TARGET_PERCENT}%")


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
