"""The peak memory of `dispatcher replay --report` on a long synthetic log of minutes.

python -m benchmarks.replay_memory [--years 10]

The log has four units that share a regulating load. Ten years take a quarter of an hour.
"""

import argparse
import resource
import sys
import tempfile
from contextlib import redirect_stdout, suppress
from pathlib import Path

import numpy as np

from benchmarks.log_reader import DAY_ROWS, write_log
from benchmarks.synthetic_loads import make_load
from dispatcher.cli import app
from dispatcher.plant.example import example_path

TARGET_MB = 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, default=10)
    options = parser.parse_args()
    load_mw = make_load("regulating", 0, 1200)[1][:DAY_ROWS]
    with tempfile.TemporaryDirectory() as folder:
        log, report = Path(folder, "log.csv"), Path(folder, "report.html")
        write_log(log, round(365.25 * options.years), np.outer(load_mw, [0.25] * 4))
        sys.argv[1:] = map(str, ["replay", example_path(), log, "--step", 1, "--report", report])
        with suppress(SystemExit), redirect_stdout(sys.stderr):
            app.main()
        if not report.exists():
            sys.exit("The replay failed.")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(f"Peak memory: {peak_mb:.0f} MB; the target is {TARGET_MB}.")
    sys.exit(peak_mb > TARGET_MB)


if __name__ == "__main__":
    main()
