"""Replays every public log and reads every chart: python -m benchmarks.public_logs DATA

DATA holds logs/ and curves/. The Quebec plant is fitted to its log. The others have synthetic
curves of about the right size, so their water means nothing: this tests the reader.
"""

import sys
import tempfile
from pathlib import Path

import tomli_w

from benchmarks.fit_quebec import dispatcher
from dispatcher.plant.curve_files.read import read_curves

FOUR = ("u1", "u2", "u3", "u4")
HYDRO = ("--load-column", "hydro")
# By the start of a file's name: unit ids and MW of a synthetic plant, and the flags it needs.
LOGS = {
    "aemo": (([f"KAREEYA{n}" for n in range(1, 5)], 22), ()),
    "bpa": ((FOUR, 4000), HYDRO),
    "quebec5_raw": (None, ("--time-step", "1h")),
    "quebec5": (None, ()),
    "taipower": ((FOUR, 92), ()),
}


def synthetic_plant(path, unit_ids, max_mw):
    points = [
        [share * max_mw, flow * max_mw] for share, flow in ((0.04, 0.13), (0.8, 0.8), (1, 1.02))
    ]
    document = {
        "plant": {"name": "synthetic", "step_mw": 0.1 if max_mw < 100 else 5},
        "curves": {"unit": {"points": points}},
        "units": [{"id": name, "curve": "unit"} for name in unit_ids],
    }
    path.write_text(tomli_w.dumps(document))
    return path


def main(data):
    print("| file | flags | rows | policies |")
    with tempfile.TemporaryDirectory() as folder:
        fitted = Path(folder, "quebec.toml")
        dispatcher("fit", data / "logs" / "quebec5_2013.csv", "--output", fitted)
        for log in sorted((data / "logs").iterdir()):
            size, flags = next(entry for start, entry in LOGS.items() if log.name.startswith(start))
            plant = synthetic_plant(Path(folder, "synthetic.toml"), *size) if size else fitted
            replay = dispatcher("replay", plant, log, *flags)
            policies = ", ".join(replay["policies"])
            print(
                f"| {log.name} | {' '.join(flags)} | {replay['rows']:,} | {policies} |", flush=True
            )
    for path in sorted((data / "curves").iterdir()):
        chart = read_curves(path, is_chart=True).curves
        print(f"{path.name}: {len(chart)} heads, {sum(map(len, chart.values()))} points")


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
