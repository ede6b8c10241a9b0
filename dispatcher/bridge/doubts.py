"""Tells a value that cannot be true, and whether another order of its registers could be."""

from typing import Any

from dispatcher.bridge.connection import Raw
from dispatcher.bridge.points import Point, Register
from dispatcher.links.payloads import BadPayload
from dispatcher.links.tags.values import convert

# Sizes that a quantity can have, by its unit. For a power they are shares of the rating.
_SIZES = {"MW": (1e-3, 1.5), "MW/s": (1e-3, 1e4), "Hz": (10, 70), "m": (0.1, 6000)}
_ANY_SIZE = (0.01, 1e6)
_LEAST_NOISE = 1e-4  # of the least size: what a stopped unit may read
TINY = 1e-6  # a float in the wrong word order is often smaller, and would pass for zero


def is_plausible(point: Point, value: Any, *, telling: bool = False) -> bool:
    """`telling`: zero and the noise around it do not count, as almost any order can give them."""
    try:
        ours = convert(point, value)
    except BadPayload:
        return False
    if not point.signal.unit:
        return True
    least, most = _SIZES.get(point.signal.unit, _ANY_SIZE)
    size = abs(float(ours)) / (point.full_mw if point.signal.unit == "MW" else 1)
    if telling:
        return least <= size <= most
    exactly_zero = size == 0 and not 0 < abs(float(value)) < TINY  # `convert` rounds
    return exactly_zero or least * _LEAST_NOISE <= size <= most


def wrong_order(point: Point, raw: Raw) -> str | None:
    """Advice, if the value makes no sense as it is read, and does in another order."""
    signal = point.signal
    if not isinstance(point, Register) or not (signal.unit or signal.words):
        return None
    if is_plausible(point, raw.value):
        return None
    for other in point.format.others():
        if is_plausible(point, value := other.unpack(raw.words), telling=True):
            keys = []
            if other.word_order != point.format.word_order:
                keys.append(f'word_order = "{other.word_order}"')
            if other.swap_bytes != point.format.swap_bytes:
                keys.append(f"swap_bytes = {str(other.swap_bytes).lower()}")
            ours = convert(point, value)
            shown = f"{ours:g} {signal.unit}" if signal.unit else ours
            return (
                f"it holds {raw.value:g}, so its word order may be wrong: "
                f"{' and '.join(keys)} would give {shown}"
            )
    return None


def too_large(point: Point, ours: Any) -> str | None:
    unit = point.signal.unit
    if not unit:
        return None
    most = _SIZES.get(unit, _ANY_SIZE)[1] * (point.full_mw if unit == "MW" else 1)
    if abs(ours) > most:
        return f"{ours:g} {unit} is too large; check the scale and type of {point.key}"
    return None
