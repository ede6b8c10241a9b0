"""Fits a five-unit plant on 2013 and tests it on 2014: python -m benchmarks.fit_quebec DATA

DATA holds logs/quebec5_2013.csv and logs/quebec5_2014.csv. Discharge is predicted through the
written plant file, for every hour in which a unit made power. An hour is outside if its head or
its power lies beyond those seen in 2013. The baseline is a quadratic in power and head.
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
TARGET_OUTSIDE_PERCENT = 2.48  # half of the error when the nearest curve seen simply holds


def dispatcher(*args):
    command = [Path(sys.executable).with_name("dispatcher"), *args, "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    return sys.exit(done.stderr) if done.returncode else json.loads(done.stdout)


def running(history, index):
    """Power, head and discharge in the hours in which a unit made power."""
    rows = history.units_mw[:, index] > 0
    return history.units_mw[rows, index], history.head_m[rows], history.discharge_m3s[rows, index]


def quadratic(power_mw, head_m):
    return np.column_stack([power_mw**p * head_m**h for p in range(3) for h in range(3 - p)])


def measure(design, seen_m, known, later):
    """One unit's hours outside, then its errors and the baseline's: overall, inside, outside."""
    power_mw, head_m, flow_m3s = later
    units = [design.at(each_m) for each_m in head_m]
    fitted_m3s = np.array([u.discharge_m3s(mw) for u, mw in zip(units, power_mw, strict=True)])
    inside = np.array([u.allows(mw) for u, mw in zip(units, power_mw, strict=True)])
    inside &= (head_m >= seen_m[0]) & (head_m <= seen_m[1])
    plain_m3s = quadratic(power_mw, head_m) @ np.linalg.lstsq(quadratic(*known[:2]), known[2])[0]
    errors = [100 * np.abs(m3s / flow_m3s - 1) for m3s in (fitted_m3s, plain_m3s)]
    parts = (slice(None), inside, ~inside)
    return [100 * np.mean(~inside), *(error[rows].mean() for error in errors for rows in parts)]


def report_errors(file, fit, first, second):
    print("| unit | held out | hours outside | all | inside | outside | the baseline's three |")
    rows = {
        name: [
            unit["held_out"]["mean_error_percent"],
            *measure(design, fit["head_range_m"], running(first, index), running(second, index)),
        ]
        for index, ((name, unit), design) in enumerate(
            zip(fit["units"].items(), file.designs, strict=True)
        )
    }
    rows["mean"] = np.mean(list(rows.values()), axis=0)
    for name, row in rows.items():
        print(f"| {name} |", *(f"{percent:.2f}% |" for percent in row))
    return rows["mean"][2], rows["mean"][4]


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
        overall, outside = report_errors(
            read_plant_file(plant), fit, read_log(first, discharge=True), history
        )
        report_replay(dispatcher("replay", plant, second), history)
    if not (overall <= TARGET_PERCENT and outside <= TARGET_OUTSIDE_PERCENT):
        sys.exit(f"the targets are {TARGET_PERCENT}% overall and {TARGET_OUTSIDE_PERCENT}% outside")


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
