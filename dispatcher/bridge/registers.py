"""Numbers as PLCs hold them: their types, and their order in Modbus registers."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

SEQ_LIMIT = 2**31  # where the native `seq` wraps

_CODES = {
    "int8": "b",
    "uint8": "B",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}


def is_whole(type_name: str) -> bool:
    return "int" in type_name


def seq_limit(type_name: str) -> int:
    """Where `seq` wraps in a variable of this type. It divides the native limit."""
    if not is_whole(type_name):
        return 2**24 if type_name == "float32" else SEQ_LIMIT
    bits = 8 * struct.calcsize(_CODES[type_name]) - type_name.startswith("int")
    return min(1 << bits, SEQ_LIMIT)


def cast(value: Any, type_name: str) -> Any:
    """The value as a variable of this type holds it. Raises ValueError if it does not fit."""
    if type_name == "text":
        return str(value)
    if type_name == "bool" and value in (0, 1):
        return bool(value)
    try:
        number = round(value) if is_whole(type_name) else value + 0.0
        struct.pack(">" + _CODES[type_name], number)
    except (KeyError, TypeError, OverflowError, struct.error):
        raise ValueError(f"{value!r} does not fit a {type_name}") from None
    return number


def tidy(value: Any, type_name: str) -> Any:
    """A float32 as it was typed: 250.1, not 250.100006."""
    if type_name == "float32" and isinstance(value, float) and not value.is_integer():
        return float(f"{value:.7g}")
    return value


class Format(NamedTuple):
    """How a value lies in registers. A coil or discrete input is a `bool`."""

    type: str
    word_order: str = "high_first"
    swap_bytes: bool = False

    @property
    def size(self) -> int:
        return 1 if self.type == "bool" else struct.calcsize(_CODES[self.type]) // 2

    def pack(self, value: Any) -> list[int]:
        if self.type == "bool":
            return [cast(value, "bool")]
        data = struct.pack(">" + _CODES[self.type], cast(value, self.type))
        return self._reorder(struct.unpack(f">{self.size}H", data))

    def unpack(self, words: Sequence[int]) -> Any:
        if self.type == "bool":
            return int(bool(words[0]))
        data = struct.pack(f">{self.size}H", *self._reorder(words))
        return tidy(struct.unpack(">" + _CODES[self.type], data)[0], self.type)

    def others(self) -> list["Format"]:
        """The other orders that devices use for this type, the likeliest first."""
        if self.type == "bool":
            return []
        swapped = self._replace(swap_bytes=not self.swap_bytes)
        if self.size == 1:
            return [swapped]
        order = "low_first" if self.word_order == "high_first" else "high_first"
        return [self._replace(word_order=order), swapped, swapped._replace(word_order=order)]

    def _reorder(self, words: Sequence[int]) -> list[int]:
        ordered = words if self.word_order == "high_first" else reversed(words)
        return [(word & 0xFF) << 8 | word >> 8 if self.swap_bytes else word for word in ordered]
