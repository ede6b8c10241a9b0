"""Energy per interval, as meters and markets log it, stands for the mean power of that interval."""

import numpy as np

from dispatcher.errors import InputError
from dispatcher.history import vocabulary
from dispatcher.history.model import Floats
from dispatcher.history.notes import Notes, span
from dispatcher.history.options import LogOptions
from dispatcher.history.readings import Readings
from dispatcher.history.vocabulary import Quantity, quantity_of
from dispatcher.tabular.labels import ENERGY_UNITS, Column

_EVEN = 0.05  # daylight saving changes the length of a day by less


def is_energy(column: Column, unit: str, options: LogOptions) -> bool:
    """`unit` is the column's own, or else the one that it was given."""
    if unit not in ENERGY_UNITS and quantity_of(column) is Quantity.ENERGY:
        if not options.power_unit:
            raise InputError(f"{column} has no unit; give it, as in --power-unit MWh")
        return False
    return unit in ENERGY_UNITS


def interval_h(readings: Readings, column: Column, options: LogOptions, notes: Notes) -> float:
    """The time over which each of a column's numbers was gathered. A gap does not lengthen it."""
    if options.power_unit not in ENERGY_UNITS and _is_counter(column, readings.values[column]):
        raise InputError(
            f"{column} looks like a meter's running total; export the energy of each interval or, "
            f"if that is what it holds, say so with --power-unit {column.unit or 'MWh'}"
        )
    steps_s = np.diff(readings.time_s)
    usual_s = float(np.median(steps_s)) if len(steps_s) else options.time_step_s
    if usual_s is None:
        raise InputError("it has only one row; say how long its interval is with --time-step")
    longer = steps_s > (1 + _EVEN) * usual_s
    odd = steps_s < (1 - _EVEN) * usual_s
    # Three equal gaps in a row are no gaps, but a longer interval.
    odd[:-2] |= longer[:-2] & (steps_s[:-2] == steps_s[1:-1]) & (steps_s[:-2] == steps_s[2:])
    if odd.any():
        raise InputError(
            f"{column} is energy, but its rows are not evenly {span(usual_s)} apart (see "
            f"{notes.where(readings.places[odd.argmax()])}); split the file there, or export power"
        )
    notes.add(f"Energy per {span(usual_s)} is read as the mean power of that time.")
    return usual_s / 3600


def _is_counter(column: Column, values: Floats) -> bool:
    """A counter hardly ever falls, and either does so for long or starts from nearly nothing."""
    known = values[np.isfinite(values)]
    rises, falls = (int(np.count_nonzero(sign * np.diff(known) > 0)) for sign in (1, -1))
    rising = rises >= 4 and falls <= rises / 20
    grows = rising and (known.max() > 4 * known.min() or (rises > 100 and not falls))
    return grows or column.mentions(vocabulary.COUNTER)
