"""Redraws the diagram in docs/units.md from the table of phases, so that the two cannot differ."""

import re
from collections import defaultdict
from pathlib import Path

from dispatcher.control.unit.machine import TABLE, Phase

PAGE = Path(__file__).parents[1] / "docs/units.md"
EVERYWHERE = (Phase.MANUAL, Phase.UNAVAILABLE)  # arrows to these would hide the rest


def diagram() -> str:
    lines = ["```mermaid", "stateDiagram-v2"]
    for phase, row in TABLE.items():
        events: dict[Phase, list[str]] = defaultdict(list)
        for event, to in row.items():
            if to not in (phase, *EVERYWHERE):
                events[to].append(event)
        lines += [f"  {phase} --> {to}: {', '.join(names)}" for to, names in events.items()]
    return "\n".join([*lines, "```"])


if __name__ == "__main__":
    PAGE.write_text(re.sub(r"```mermaid.*?```", diagram(), PAGE.read_text(), flags=re.DOTALL))
