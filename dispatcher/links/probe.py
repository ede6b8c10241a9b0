"""Listens as the daemon would, and finds out what becomes of each input.

It sets no will and announces no host, so a running dispatcher does not notice it.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import aiomqtt

from dispatcher.control.inputs import LoadSource, Mode, Reading, Refusal, Setpoint, Source
from dispatcher.control.request.admission import Stamps, judge_load, judge_stamp
from dispatcher.control.request.admission import refusal as refusal_of
from dispatcher.errors import InputError
from dispatcher.links.channel import Channel
from dispatcher.links.connection import client_options, explain_failure, session_options
from dispatcher.links.dialect import Event, Incoming, Measurement, Now, Outgoing, Telemetry
from dispatcher.links.doubts import Doubts
from dispatcher.links.nodes import Nodes
from dispatcher.links.payloads import judge_reading
from dispatcher.links.select import mapped_dialect
from dispatcher.links.signals import (
    CONTROL,
    FOREBAY,
    FREQUENCY,
    HEAD,
    HEARTBEAT,
    LOAD,
    MAX_POWER,
    METER,
    MODE,
    POWER,
    SIGNALS,
    SOURCE,
    STATE,
    TAILWATER,
    Signal,
)
from dispatcher.links.tags.board import Slot
from dispatcher.links.tags.layout import build_layout
from dispatcher.links.tags.model import JsonTag, Tag
from dispatcher.plant.file import PlantFile

TICK_S = 0.25
_SIGNAL_OF = {signal.source: signal for signal in reversed(SIGNALS)}


class Finding(NamedTuple):
    tag: Tag
    status: Literal["ok", "missing", "refused", "stale", "doubted"]
    needed: bool  # whether its absence is a fault
    value: float | str | None
    age_s: float | None
    note: str | None

    @property
    def failed(self) -> bool:
        return self.needed and self.status != "ok"


class Probe:
    def __init__(self, plant_file: PlantFile, *, rebirth: bool = False) -> None:
        self._file = plant_file
        self._rebirth = rebirth
        settings = plant_file.settings
        layout = build_layout(settings, plant_file.rated_mw)
        self.dialect, self._board = mapped_dialect(plant_file, layout)
        self._native = {(tag.signal, tag.unit_id): tag for tag in layout.native}
        ids = [unit.id for unit in settings.units]
        self._rated_mw = dict(zip(ids, plant_file.rated_mw, strict=True))
        self._tags = sorted(
            {*layout.all_inputs, *layout.metrics},
            key=lambda tag: ([*ids, None].index(tag.unit_id), SIGNALS.index(tag.signal)),
        )
        self._doubts = Doubts(plant_file)
        self._load_problem: str | None = None
        self._counts: Counter[Refusal] = Counter()
        self._examples: dict[Refusal, Refusal] = {}

    def take(self, events: Iterable[Event], now: Now) -> list[Outgoing]:
        """Note what the dialect makes of a message, and return what may be published."""
        requests = []
        for event in events:
            if not isinstance(event, Outgoing):
                self._note(event, now)
            elif self._rebirth and not event.retain:  # the retained one is the host's STATE
                requests.append(event)
        return requests

    def findings(self, now: Now) -> list[Finding]:
        """One for each input in use, and for each Sparkplug output that cannot be written."""
        self.take(self.dialect.tick(now), now)
        return [self._finding(tag, now) for tag in self._tags if self._worth_showing(tag)]

    def refusals(self) -> list[tuple[int, Refusal]]:
        """How many of each kind there were, with the latest."""
        return [(count, self._examples[kind]) for kind, count in self._counts.most_common()]

    def _note(self, event: Event, now: Now) -> None:
        self._doubts.note(event)
        values: dict[Signal, object] = {}
        unit_id: str | None = None
        match event:
            case Telemetry(unit_id, Reading() as reading):
                values = {POWER: reading.power_mw, STATE: reading.state, MAX_POWER: reading.max_mw}
                values[CONTROL] = "manual" if reading.manual else "auto"
                values[HEARTBEAT] = reading.heartbeat
            case Measurement(quantity, sample) if sample:
                values = {_SIGNAL_OF[Source(quantity)]: sample.value}
            case Mode():
                values = {MODE: event}
            case LoadSource():
                values = {SOURCE: event}
            case Setpoint():
                values = {LOAD: event.load_mw} if event.discharge_m3s is None else {}
                self._load_problem = _problem_of(event, self._file)
            case Refusal():
                self._note_refusal(event)
        for signal, value in values.items():
            if tag := self._native.get((signal, unit_id)):
                self._board.slots[tag] = Slot(value, now.control_s, heard=True)

    def _note_refusal(self, refusal: Refusal) -> None:
        kind = refusal._replace(detail="")
        self._counts[kind] += 1
        self._examples[kind] = refusal
        signal = _SIGNAL_OF.get(refusal.source)
        if signal and (tag := self._native.get((signal, refusal.unit_id))):
            slot = self._board.slots[tag]
            slot.cause, slot.note = refusal.cause, refusal.detail

    def _worth_showing(self, tag: Tag) -> bool:
        slot = self._board.slots[tag]
        if tag.signal.is_output:
            return slot.cause is not None
        if tag.signal in (POWER, LOAD) or tag.given or self._needed(tag):
            return True
        return slot.value is not None or slot.cause is not None

    def _in_service(self, tag: Tag) -> bool:
        return all(unit.in_service for unit in self._file.settings.units if unit.id == tag.unit_id)

    def _needed(self, tag: Tag) -> bool:
        settings = self._file.settings
        if not self._in_service(tag):
            return False
        if tag.signal.is_output:
            return tag.given or settings.control.mode == "auto"
        if tag.signal.is_order:  # unless repeated, none may come while we listen
            return tag.given and (not isinstance(tag, JsonTag) or tag.cyclic)
        return tag.given or {
            POWER: True,
            HEAD: self._file.head_range_m is not None and not self._has_levels(),
            METER: settings.meter is not None,
            FREQUENCY: settings.frequency is not None,
        }.get(tag.signal, False)

    def _has_levels(self) -> bool:
        gauges = (tag for tag in self._tags if tag.signal in (FOREBAY, TAILWATER))
        return all(tag.given or self._board.slots[tag].value is not None for tag in gauges)

    def _finding(self, tag: Tag, now: Now) -> Finding:
        slot = self._board.slots[tag]
        age_s = None if slot.value is None else now.control_s - slot.at_s
        value = ("on" if slot.value else "off") if isinstance(slot.value, bool) else slot.value
        found = Finding(tag, "ok", self._needed(tag), value, age_s, slot.note)
        if problem := slot.note if slot.cause else self._implausible(tag, slot.value):
            # A load that is sent and refused is a fault, though one that is not sent is not.
            needed = found.needed or tag.signal.is_request
            return found._replace(status="refused", needed=needed, note=problem)
        if age_s is None:
            return found._replace(status="missing", note=slot.note or self._why_silent(found))
        if age_s > tag.timeout_s and not tag.signal.is_order:
            return found._replace(status="stale", note=f"it must come every {tag.timeout_s:g} s")
        if doubt := self._doubts.about(tag.signal, tag.unit_id):
            return found._replace(status="doubted", needed=self._in_service(tag), note=doubt)
        return found

    def _implausible(self, tag: Tag, value: object) -> str | None:
        if tag.signal.is_request and self._load_problem:
            return self._load_problem
        if tag.signal is POWER and tag.unit_id and isinstance(value, float):
            if problem := judge_reading(Reading(value, 0.0), self._rated_mw[tag.unit_id]):
                return f"{problem[1]}; check {tag.key}.scale"
        elif tag.signal is MAX_POWER and tag.unit_id and isinstance(value, float):
            problem = judge_reading(Reading(0.0, 0.0, max_mw=value), self._rated_mw[tag.unit_id])
            return problem and problem[1]
        return None

    def _why_silent(self, found: Finding) -> str:
        if isinstance(found.tag, JsonTag):
            return "nothing came on this topic" + ("" if found.needed else ", which is no fault")
        if self._rebirth:
            return "no birth came; check the group, node and device, and that the node is online"
        return "no birth came; add --rebirth to ask the node for one"


def _problem_of(setpoint: Setpoint, plant_file: PlantFile) -> str | None:
    if setpoint.retained:
        return "it is retained, so its age is unknown"
    objection = judge_load(plant_file, setpoint.load_mw) or judge_stamp(
        plant_file, setpoint, Stamps()
    )
    return objection and refusal_of(setpoint, objection).detail


def _now() -> Now:
    return Now(time.monotonic(), time.time())


async def listen(probe: Probe, plant_file: PlantFile, duration_s: float) -> list[Finding]:
    """Raises InputError if the broker cannot be used."""
    lost: list[BaseException] = []
    requests: list[Outgoing] = []

    def read(messages: Sequence[Incoming]) -> None:
        for message in messages:
            requests.extend(probe.take(probe.dialect.decode(message, _now()), _now()))

    nodes, problems = Nodes(plant_file.settings.mqtt), []
    for _ in range(len(nodes)):
        channel = Channel(
            read, lost.append, **client_options(nodes.current), **session_options(None)
        )
        try:
            probe.dialect.begin(_now())
            await channel.open(probe.dialect.subscriptions())
            requests += probe.take(probe.dialect.connected(_now()), _now())
            end_s = time.monotonic() + duration_s
            while (left_s := end_s - time.monotonic()) > 0 and not lost:
                while requests:
                    channel.send(requests.pop(0))
                await asyncio.sleep(min(TICK_S, left_s))
                requests += probe.take(probe.dialect.tick(_now()), _now())
        except (aiomqtt.MqttError, OSError, UnicodeError) as error:
            problems.append(explain_failure(error, nodes.current))
            lost.clear()
            nodes.advance()
            continue
        finally:
            channel.close(polite=True)
        if lost:
            raise InputError(f"the broker went away while we listened: {lost[0]}")
        return probe.findings(_now())
    raise InputError("\n".join(problems))
