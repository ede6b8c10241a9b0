"""Turns readings into MW, m and m³/s, and deals with those that are missing or impossible."""

import numpy as np

from dispatcher.errors import InputError
from dispatcher.history.energy import interval_h, is_energy
from dispatcher.history.layout import Layout
from dispatcher.history.model import Floats
from dispatcher.history.notes import Notes
from dispatcher.history.options import LogOptions
from dispatcher.history.readings import Readings
from dispatcher.tabular.labels import (
    ENERGY_UNITS,
    FLOW_UNITS,
    LENGTH_UNITS,
    POWER_UNITS,
    Column,
    listed,
)

MAX_MW = 1e6

_OUTPUT_UNITS = POWER_UNITS | ENERGY_UNITS

# What historians and registers store in place of a reading.
_MARKERS = (
    *(999, 999.25, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 99999.99, 999999),
    *(32767, 32768, 65535, 3276.7, 3276.8, 6553.5),
)


def convert(readings: Readings, layout: Layout, options: LogOptions, notes: Notes) -> None:
    """Scale every column in place, with NaN for the numbers that stand for no reading."""
    for values in readings.values.values():
        marker = np.isin(np.abs(values), _MARKERS)
        largest = np.nanmax(np.abs(values[~marker]), initial=0)
        values[marker & ((values < 0) | (5 * largest > 0) & (5 * largest < values))] = np.nan
    stated = dict.fromkeys(layout.heads, layout.head_unit)
    stated |= dict.fromkeys(layout.discharges, layout.flow_unit)
    units = {column: column.unit or stated.get(column, "") for column in readings.values}
    powers = [column for column in dict.fromkeys([layout.load, *layout.units]) if column]
    default = options.power_unit or layout.power_unit or _implied_unit(readings, layout)
    for column in powers:
        if column.unit not in _OUTPUT_UNITS and (options.power_unit or not column.unit):
            units[column] = default
        if is_energy(column, units[column], options):
            readings.values[column] /= interval_h(readings, column, options, notes)
    for columns, sizes in (
        (powers, _OUTPUT_UNITS),
        (layout.heads, LENGTH_UNITS),
        (layout.discharges, FLOW_UNITS),
    ):
        for column in columns:
            if units[column] and units[column] not in sizes:
                fix = ", or say what it holds with --power-unit" * (sizes is _OUTPUT_UNITS)
                raise InputError(
                    f"{column} is in {column.unit}; choose one in {listed([*sizes])}{fix}"
                )
            if (size := sizes.get(units[column], 1.0)) != 1:
                readings.values[column] = np.round(
                    np.clip(readings.values[column], -1e99, 1e99) * size, 9
                )
    for unit in sorted({units[column] for column in powers} - {"MW", "MWh"}):
        notes.add(f"Converted from {unit}: {listed([c for c in powers if units[c] == unit])}.")
    for column in powers:
        huge = np.abs(readings.values[column]) > MAX_MW
        if huge.mean() > 0.1:
            raise InputError(f"{column} is over {MAX_MW:,.0f} MW; give its unit with --power-unit")
        readings.values[column][huge] = np.nan


def _implied_unit(readings: Readings, layout: Layout) -> str:
    """The unit of bare columns: the one in which the units add up to the load, else MW."""
    stated = {column.unit for column in layout.units} & _OUTPUT_UNITS.keys()
    bare = any(not column.unit for column in layout.units)
    if layout.load is None or not layout.units or bare == (not layout.load.unit):
        return stated.pop() if len(stated) == 1 else "MW"
    load = np.nansum(readings.values[layout.load])
    sums = {column: np.nansum(readings.values[column]) for column in layout.units}
    given = [layout.load.unit, *stated]
    # A factor of ten is more likely a wrong column, so 万kW is tried only where a header has it.
    sizes, tried, slack = POWER_UNITS, ["W", "kW", "MW", "GW", *given], 2.0
    if ENERGY_UNITS.keys() & given:
        sizes, tried, slack = ENERGY_UNITS, given, 1.5  # half an hour's energy is half its power
    for unit in filter(sizes.get, tried):
        total = sum(value * sizes.get(column.unit, sizes[unit]) for column, value in sums.items())
        if total / slack < load * sizes.get(layout.load.unit, sizes[unit]) < total * slack:
            return unit
    return "MW"


def complete_power(readings: Readings, layout: Layout, notes: Notes) -> None:
    """Leave only rows in which the load and every unit are known, and none below zero."""
    powers = [column for column in dict.fromkeys([layout.load, *layout.units]) if column]
    if layout.load and layout.units:
        _fill_from_total(readings, layout, layout.load, notes)
    for column in powers:
        if np.isnan(readings.values[column]).all():
            fix = (
                "--unit-columns none reads the load alone"
                if layout.load and layout.units
                else "name another column"
            )
            raise InputError(f"{column} has no readable number; fill it in, or {fix}")
    missing = {column: np.isnan(readings.values[column]) for column in powers}
    lost = np.any(list(missing.values()), axis=0)
    names = listed([column for column in powers if missing[column].any()], 4)
    if lost.all():
        raise InputError(f"no row has a number in each of {names}; fill them in, or read fewer")
    notes.rows(f"Left out {{rows}} with no reading in {names} ({{where}}).", readings.places[lost])
    readings.keep(~lost)
    lowest_mw = min(readings.values[column].min() for column in powers)
    if lowest_mw < 0:
        negative = np.any([readings.values[column] < 0 for column in powers], axis=0)
        highest_mw = max(readings.values[column].max() for column in powers)
        if highest_mw < -0.05 * lowest_mw and negative.mean() > 0.1:
            raise InputError("its power is all negative; write generation as positive numbers")
        notes.rows(
            f"Negative power, down to {lowest_mw:.4g} MW, counts as 0 in {{rows}} ({{where}}).",
            readings.places[negative],
        )
    for column in powers:
        readings.values[column] = np.maximum(readings.values[column], 0.0) + 0.0


def _fill_from_total(readings: Readings, layout: Layout, load: Column, notes: Notes) -> None:
    """Where a log's units add up to its load, one missing number follows from the others."""
    load_mw = readings.values[load]
    units_mw = [readings.values[column] for column in layout.units]
    unknown = sum(np.isnan(unit_mw).astype(np.int16) for unit_mw in units_mw)
    total_mw = sum((np.nan_to_num(unit_mw) for unit_mw in units_mw), np.zeros(len(readings)))
    whole = (unknown == 0) & np.isfinite(load_mw)
    rest_mw = np.round(load_mw - total_mw, 9)
    slack_mw = 0.01 * np.nanmax(total_mw, initial=0)
    apart = whole & (np.abs(rest_mw) > slack_mw)
    sums_mw = sorted([load_mw[whole].sum(), total_mw[whole].sum()])
    if layout.load_guessed and 0 < 3 * sums_mw[0] < sums_mw[1]:
        raise InputError(
            f"{load} is far from the sum of the units; confirm it with --load-column, "
            "or give --load-column none to add up the units"
        )
    notes.rows(
        f"{load} differs from the sum of the units by up to "
        f"{np.abs(rest_mw[apart]).max(initial=0):.4g} MW in {{rows}} ({{where}}).",
        readings.places[apart],
    )
    if apart.sum() > 0.05 * whole.sum():
        return
    no_load = np.isnan(load_mw) & (unknown == 0)
    one_unit = (unknown == 1) & (rest_mw >= -slack_mw)
    idle = (unknown > 0) & (np.abs(rest_mw) <= slack_mw / 10)
    load_mw[no_load] = np.round(total_mw[no_load], 9)
    for unit_mw in units_mw:
        gaps = np.isnan(unit_mw)
        # What is left may be more than this unit ever made: then the load is in doubt.
        fits = rest_mw <= 1.1 * np.nanmax(unit_mw, initial=0) + slack_mw
        unit_mw[gaps & one_unit & fits] = rest_mw[gaps & one_unit & fits]
        unit_mw[gaps & idle] = 0
        one_unit &= ~(gaps & ~fits)
    notes.rows(
        "Filled in a missing number in {rows} from the load being the sum of the units ({where}).",
        readings.places[no_load | one_unit | idle],
    )


def head_of(readings: Readings, layout: Layout) -> Floats | None:
    """NaN where it is missing or not above zero."""
    if not layout.heads:
        return None
    upper_m, *lower_m = (readings.values[column] for column in layout.heads)
    head_m = np.round(upper_m - lower_m[0], 9) if lower_m else upper_m
    return np.where((head_m > 0) & (head_m < 1e4), head_m, np.nan)
