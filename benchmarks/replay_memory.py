"""The peak memory of `dispatcher replay --report` on a long synthetic log of minutes.

python -m benchmarks.replay_memory [--years 10] [--whole]

The log has four units and the load. `optimal` and `wear` would take half an hour over ten years,
so without --whole they copy the choices of `single`, which take the same room.
"""

import argparse
import resource
import sys
import tempfile
from contextlib import redirect_stdout, suppress
from pathlib import Path

from benchmarks.log_reader import write_log
from dispatcher.cli import app
from dispatcher.plant.example import example_path
from dispatcher.replay import runner

TARGET_MB = 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, default=10)
    parser.add_argument("--whole", action="store_true")
    options = parser.parse_args()
    if not options.whole:
        runner._live = lambda course, _name, _prices, progress: runner._single(course, progress)
    with tempfile.TemporaryDirectory() as folder:
        log, report = Path(folder, "log.csv"), Path(folder, "report.html")
        write_log(log, round(365.25 * options.years))
        sys.argv[1:] = map(str, ["replay", example_path(), log, "--report", report])
        with suppress(SystemExit), redirect_stdout(sys.stderr):
            app.main()
        if not report.exists():
            sys.exit("The replay failed.")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(f"Peak memory: {peak_mb:.0f} MB; the target is {TARGET_MB}.")
    sys.exit(peak_mb > TARGET_MB)


if __name__ == "__main__":
    main()
