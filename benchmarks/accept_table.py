"""The table of docs/acceptance.md, from what `dispatcher-sim accept --json` printed.

python -m benchmarks.accept_table optimal.json wear.json
"""

import json
import sys
from pathlib import Path

from benchmarks.report import markdown

SHOWN = {
    "agc-log": ("mean error",),
    "agc-crossing": ("mean error", "gate travel"),
    "crossing": ("excursion",),
}


def main(paths):
    results = [json.loads(Path(path).read_text()) for path in paths]
    rows = []
    for name in [name for name in SHOWN if results[0]["scenarios"].get(name, {}).get("measures")]:
        for wanted in SHOWN[name]:
            found = [
                next(m for m in result["scenarios"][name]["measures"] if m["name"] == wanted)
                for result in results
            ]
            figures = [*(measure["dispatcher"] for measure in found), found[0]["plc"]]
            cells = [f"{mw:,.{0 if mw >= 100 else 1}f}" for mw in figures]
            rows.append((f"`{name}`: {wanted}", *cells))
    print(markdown(("MW", *(f"`{result['policy']}`" for result in results), "PLC"), rows))
    for result in results:
        failed = [name for name, each in result["scenarios"].items() if each["verdict"] == "fail"]
        print(f"`{result['policy']}` fails {', '.join(failed) or 'none'}.")


if __name__ == "__main__":
    main(sys.argv[1:])
