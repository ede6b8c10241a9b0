"""All the units together: what they say of each other, and whether enough is known to act."""

from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.control.inputs import Inputs, Sample
from dispatcher.control.instants import NEVER
from dispatcher.control.signals import Frequency, Meter
from dispatcher.control.sway import Sway
from dispatcher.control.unit.belief import Trust
from dispatcher.control.unit.observe import Surroundings, observed
from dispatcher.control.unit.record import Record
from dispatcher.plant.file import PlantFile

TELLING_SHARE = 0.03  # of capacity: the meter cannot bear out or deny a smaller change
SETTLING_SHARE = 0.025  # of a unit's rating: the droop that may come short of an event


class Fleet(NamedTuple):
    units: tuple[Record, ...]
    known: bool = False  # enough units have reported to act
    first_heard_s: float = NEVER  # after a gap, while the others are waited for
    sway: Sway = Sway()

    @property
    def output_mw(self) -> float | None:
        """The plant total, with silent and doubted units at their last good output."""
        total_mw = 0.0
        for unit in self.units:
            if unit.belief.output_mw is None:
                return None
            total_mw += unit.belief.output_mw
        return total_mw

    @property
    def believed(self) -> bool:
        return all(
            unit.belief.trust is Trust.BELIEVED and (unit.feed.fresh or not unit.output_mw)
            for unit in self.units
        )

    def released(self) -> "Fleet":
        """Forget the commands in force, so that the next ones begin from measured outputs."""
        return self._replace(units=tuple([unit.released() for unit in self.units]))

    def cut(self) -> "Fleet":
        """After a gap in the link: wait for new telemetry, and begin again from it."""
        return Fleet(tuple(unit.released()._replace(feed=unit.feed.cut()) for unit in self.units))


def fleet_after(
    file: PlantFile, fleet: Fleet, inputs: Inputs, frequency: Frequency, meter: Meter, now_s: float
) -> Fleet:
    around, readings = Surroundings(frequency.droop_share), inputs.readings
    if frequency.event or fleet.sway.lasts(now_s):
        around = Surroundings(None, unsure_share=None)
    elif not frequency.steady:
        around = Surroundings(None, unsure_share=abs(frequency.droop_share) + SETTLING_SHARE)
    units = [observed(unit, readings.get(unit.spec.id), around, now_s) for unit in fleet.units]
    if meter.meter_mw is not None and (
        verdict := _second_opinion(file, units, inputs.meter, meter)
    ):
        around = around._replace(meter=verdict)
        units = [
            new
            if new.belief.trust is Trust.BELIEVED
            else observed(old, readings.get(old.spec.id), around, now_s)
            for old, new in zip(fleet.units, units, strict=True)
        ]
    sway = fleet.sway.after(units, now_s) if frequency.frequency_hz is None else Sway()

    # After a gap, units report one by one: wait for the rest before calling them silent.
    expected = [unit for unit in units if unit.spec.rules.in_service]
    heard = sum([unit.feed.fresh for unit in expected])
    if fleet.known or not heard:
        return Fleet(tuple(units), heard > 0, NEVER, sway)
    first_s = now_s if fleet.first_heard_s == NEVER else fleet.first_heard_s
    waited = all(
        unit.feed.fresh
        or (unit.belief.output_mw is not None and now_s - first_s >= unit.feed.timeout_s(unit.spec))
        for unit in expected
    )
    return Fleet(tuple(units), waited, first_s)


def _second_opinion(
    file: PlantFile, units: Sequence[Record], sample: Sample | None, meter: Meter
) -> int:
    """1 if the meter bears out the doubted readings, -1 if it denies them, 0 if it cannot tell."""
    doubted = [unit for unit in units if unit.belief.trust is not Trust.BELIEVED]
    if not doubted or sample is None or meter.alarm:
        return 0
    # A meter that was read before the doubt arose cannot have seen its cause.
    if sample.at_s < max(unit.belief.doubted_s for unit in doubted) - 0.25:
        return 0
    claimed_mw = sum(unit.belief.claim_mw - unit.output_mw for unit in doubted)
    seen_mw = sample.value + meter.service_mw - sum(unit.output_mw for unit in units)
    if abs(claimed_mw) < TELLING_SHARE * sum(file.rated_mw):
        return 0
    share = seen_mw / claimed_mw
    return 1 if 0.65 < share < 1.35 else -1 if abs(share) < 0.35 else 0
