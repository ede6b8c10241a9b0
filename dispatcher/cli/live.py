"""`dispatcher check --live`: which inputs arrive, and why the others do not."""

import asyncio
import sys
from collections import defaultdict
from typing import Any

from dispatcher.bridge.layout import build_stations
from dispatcher.bridge.probe import Inspection
from dispatcher.cli.common import print_json, print_table
from dispatcher.errors import InfeasibleError, InputError
from dispatcher.links.probe import Finding, Probe, listen
from dispatcher.plant.file import PlantFile


def check_live(
    plant_file: PlantFile, duration_s: float, as_json: bool, rebirth: bool = False
) -> None:
    """Print a row for each input. Raises InfeasibleError if one that is needed is unusable."""
    settings = plant_file.settings
    if rebirth and settings.sparkplug is None:
        raise InputError(f"{plant_file.path} has no [sparkplug] table; leave out --rebirth")
    broker = settings.mqtt.address
    sends = "only Sparkplug rebirth requests" if rebirth else "nothing"
    print(f"Listening on {broker} for {duration_s:g} s, publishing {sends}.", file=sys.stderr)
    probe = Probe(plant_file, rebirth=rebirth)
    findings, no_broker = asyncio.run(_look(probe, plant_file, duration_s))
    failed = [_name(finding) for finding in findings if finding.failed]
    if as_json:
        refused = [{"count": count, **last._asdict()} for count, last in probe.refusals()]
        ok = not (failed or no_broker)
        print_json({"ok": ok, "inputs": list(map(_as_json, findings)), "refused": refused})
    else:
        _print_for_people(findings, probe)
    if no_broker:
        raise no_broker
    if failed:
        raise InfeasibleError(f"not usable: {_some(failed)}")


async def _look(
    probe: Probe, plant_file: PlantFile, duration_s: float
) -> tuple[list[Finding], InputError | None]:
    """What the bridge would carry is read from the PLCs, which can be done without a broker."""
    if not (stations := build_stations(plant_file.settings, plant_file.rated_mw)):
        return await listen(probe, plant_file, duration_s), None
    print("Reading the PLCs, writing nothing.", file=sys.stderr)
    reading = asyncio.create_task(Inspection(plant_file, stations).run(duration_s))
    try:
        heard = await listen(probe, plant_file, duration_s)
    except InputError as error:
        return await reading, error
    read = await reading
    bridged = {one.tag.native_topic for one in read}
    rest = [one for one in heard if one.tag.given or one.tag.native_topic not in bridged]
    return read + rest, None


def _name(finding: Finding) -> str:
    return f"{finding.tag.unit_id or ''} {finding.tag.signal.name}".strip()


def _print_for_people(findings: list[Finding], probe: Probe) -> None:
    print_table(("input", "status", "value", "age", "from"), map(_row, findings), left=5)
    notes: dict[str, list[str]] = defaultdict(list)
    for finding in findings:
        if finding.note:
            notes[finding.note].append(_name(finding))
    lines = [f"{_some(names)}: {note}" for note, names in notes.items()]
    # What was refused only now and then does not show in the table.
    for count, last in probe.refusals():
        if not last.detail.endswith(tuple(notes)):
            lines.append(f"{last.source} refused {count} times, such as: {last.detail}")
    if lines:
        print("", *lines, sep="\n")


def _some(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def _row(finding: Finding) -> list[str]:
    tag, status, value, age_s = finding.tag, finding.status, finding.value, finding.age_s
    shown = f"{value:g} {tag.signal.unit}" if isinstance(value, float) else value or ""
    age = "" if age_s is None else f"{age_s:.1f} s"
    return [_name(finding), status.upper() if finding.failed else status, shown, age, tag.place]


def _as_json(finding: Finding) -> dict[str, Any]:
    return {
        "input": finding.tag.signal.name,
        "unit_id": finding.tag.unit_id,
        "from": finding.tag.place,
        "status": finding.status,
        "needed": finding.needed,
        "value": finding.value,
        "age_s": finding.age_s and round(finding.age_s, 3),
        "note": finding.note,
    }
