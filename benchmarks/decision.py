"""Times one decision on Geheyan against HiGHS making the same choice, and compares the answers.

python -m benchmarks.decision [--queries N]
"""

import argparse
import sys
import time

import numpy as np

from benchmarks.milp_peer import Peer
from benchmarks.report import markdown
from benchmarks.synthetic_plants import GEHEYAN, random_queries
from dispatcher.optimize.select import choose, warm_up
from dispatcher.optimize.sweep import sweep

TARGET = 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--queries", type=int, default=500)
    queries = list(random_queries(GEHEYAN, parser.parse_args().queries))
    warm_up()
    table, peer = sweep(GEHEYAN), Peer(GEHEYAN)

    ours_s, choices = [], []
    for load_mw, current_mw in queries:
        began_s = time.perf_counter()
        choices.append(choose(table, load_mw, current_mw))
        ours_s.append(time.perf_counter() - began_s)
    answers = [peer.choose(*query) for query in queries]

    agreed = 0
    for query, choice, answer in zip(queries, choices, answers, strict=True):
        if answer.agrees_with(choice.discharge_m3s, GEHEYAN.move(query[1], choice.targets_mw)):
            agreed += 1
        else:
            print(f"They differ on {query}: {choice} and {answer}", file=sys.stderr)
    ours_ms = 1000 * np.percentile(ours_s, [50, 99])
    highs_ms = 1000 * np.percentile([answer.solver_s for answer in answers], [50, 99])
    rows = [
        ["`choose`, ms", *(f"{ms:.3f}" for ms in ours_ms)],
        ["HiGHS, ms", *(f"{ms:.1f}" for ms in highs_ms)],
        [f"times faster (target {TARGET})", *(f"{ratio:.0f}" for ratio in highs_ms / ours_ms)],
    ]
    print(markdown(["", "median", "p99"], rows))
    print(f"\nThe answers agree on {agreed} of {len(queries)} queries.")
    sys.exit(int(agreed < len(queries) or min(highs_ms / ours_ms) < TARGET))


if __name__ == "__main__":
    main()
