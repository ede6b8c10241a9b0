"""What the reader tells the user, kept short however long the log is."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

# A place is a line number plus this times the index of its sheet or file.
PART = 1 << 32
Places = NDArray[np.int64]

_RUNS_SHOWN = 5


class Notes:
    def __init__(self) -> None:
        self.sentences: list[str] = []
        self.parts: Sequence[str] = ("",)

    def add(self, sentence: str) -> None:
        if sentence not in self.sentences:
            self.sentences.append(sentence)

    def rows(self, template: str, places: Places) -> None:
        """Add a sentence about these rows, if any. It has {rows} and {where} in it."""
        if len(places):
            text = template.replace("{rows}", counted(len(places), "row"), 1)
            self.add(self.where(places).join(text.rsplit("{where}", 1)))

    def where(self, places: Places | int) -> str:
        """Such as "lines 7, 12-15 and 230 more"."""
        ordered = np.unique(places)
        ends = [*np.flatnonzero(np.diff(ordered) > 1)[:_RUNS_SHOWN], len(ordered) - 1]
        runs, start = [], 0
        for end in ends[:_RUNS_SHOWN]:
            part, line = divmod(int(ordered[start]), PART)
            last = f"-{ordered[end] % PART}" if end > start else ""
            runs.append(
                f"{line}{last}" + (f" of {self.parts[part]}" if len(self.parts) > 1 else "")
            )
            start = end + 1
        more = f" and {len(ordered) - start:,} more" if start < len(ordered) else ""
        return f"line{'s' * (len(ordered) > 1)} {', '.join(runs)}{more}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def span(seconds: float) -> str:
    for unit, size_s in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size_s or (seconds == size_s and unit != "days"):
            return f"{round(seconds / size_s, 1):g} {unit}"
    return f"{seconds:.3g} s"


def moment(time_s: float) -> str:
    when = datetime(1970, 1, 1) + timedelta(seconds=round(time_s))
    return when.isoformat(" ", "seconds" if when.second else "minutes")
