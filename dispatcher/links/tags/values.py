"""Turns what a gateway sends into our numbers, words and times. Nothing is guessed."""

import math
import re
from contextlib import suppress
from datetime import tzinfo
from typing import Any

from pydantic_core import from_json

from dispatcher.control.inputs import Cause
from dispatcher.control.outputs import Command, Feedback
from dispatcher.links import signals
from dispatcher.links.lenient import mend, trim
from dispatcher.links.payloads import BadPayload
from dispatcher.links.signals import HEARTBEAT, RESET, Signal
from dispatcher.links.stamps import format_stamp, parse_stamp
from dispatcher.links.tags.model import Tag
from dispatcher.links.tags.paths import as_code

MAX_MESSAGE_BYTES = 2_000_000  # one message may carry a whole plant's tags

# As seconds this is the year 5138, and as milliseconds 1973.
_LEAST_MILLISECONDS = 1e11
_TRUTHS = {"true": "1", "false": "0"}
_DECIMAL = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


def check_size(raw: bytes) -> None:
    if len(raw) > MAX_MESSAGE_BYTES:
        raise BadPayload(Cause.OVERSIZED, f"{len(raw)} bytes; the limit is {MAX_MESSAGE_BYTES}")


def parse_payload(raw: bytes) -> Any:
    """JSON, or a bare word without its quotes."""
    check_size(raw)
    raw = trim(raw)
    try:
        return from_json(raw)
    except ValueError as error:
        problem, text = error, raw.decode(errors="replace")
    if text.startswith(("{", "[")):
        with suppress(ValueError):
            return from_json(mend(raw))
    elif text and text.isprintable() and not text.startswith('"'):
        return text
    raise BadPayload(Cause.MALFORMED, f"not JSON ({problem}): {excerpt(text)}")


def convert(tag: Tag, raw: Any, decimal: str = ".") -> float | str | bool:
    """A plant's value in our terms: a number, a word, or for `reset` whether it is on."""
    if raw is None:
        raise BadPayload(Cause.BAD_QUALITY, "its value is null")
    if tag.bits:
        raw = _pick_bits(raw, tag.bits)
    if tag.signal is RESET and not isinstance(raw, dict | list):
        return is_on(raw, tag.on)
    if tag.signal is HEARTBEAT and as_code(raw) in _TRUTHS:  # a bit that toggles
        return float(_TRUTHS[as_code(raw)])
    if not tag.signal.words:
        return _finite(tag.from_plant(_number(raw, decimal)))
    word = tag.codes.get(as_code(raw))
    if word is None and len(tag.bits) == 1:
        word = tag.codes.get(as_code(bool(raw)))
    if word is None:
        raise BadPayload(Cause.MALFORMED, f"unknown code {excerpt(raw)}; add it to {tag.key}.codes")
    return word


def is_on(raw: Any, on: Any) -> bool:
    """Here 1 and true are the same."""
    found, wanted = (as_code(value).strip().casefold() for value in (raw, on))
    return _TRUTHS.get(found, found) == _TRUTHS.get(wanted, wanted)


def command_values(command: Command, seq: int, valid_for_s: float) -> dict[Signal, Any]:
    return {
        signals.SETPOINT: command.power_mw,
        signals.TARGET: command.target_mw,
        signals.RUN: command.run,
        signals.SEQ: seq,
        signals.VALID_FOR: valid_for_s,
    }


def feedback_values(feedback: Feedback) -> dict[Signal, Any]:
    """Without the setpoint in force while there is none: a zero would be taken for one."""
    values = {
        signals.REGULATION_MIN: feedback.regulation_mw[0],
        signals.REGULATION_MAX: feedback.regulation_mw[1],
        signals.RAMP: feedback.ramp_mw_per_s,
        signals.LOAD_IN_FORCE: feedback.load_mw,
        signals.SOURCE_IN_FORCE: feedback.source,
    }
    return {signal: value for signal, value in values.items() if value is not None}


def read_stamp(raw: Any, zone: tzinfo | None, wall_s: float) -> float:
    try:
        if isinstance(raw, str) and not _DECIMAL.fullmatch(raw):
            return parse_stamp(raw, zone, wall_s)
        count = _number(raw)
    except (ValueError, BadPayload) as error:
        raise BadPayload(Cause.MALFORMED, f"time stamp {excerpt(raw)}: {error}") from None
    return count / 1000 if count >= _LEAST_MILLISECONDS else count


def write_stamp(wall_s: float, ts_format: str) -> str | int:
    if ts_format == "rfc3339":
        return format_stamp(wall_s)
    return int(wall_s * 1000 if ts_format == "ms" else wall_s)


def excerpt(value: Any) -> str:
    text = as_code(value) if isinstance(value, bool) else repr(value)
    return text if len(text) <= 100 else f"{text[:97]}..."


def _pick_bits(raw: Any, bits: tuple[int, ...]) -> int:
    word = raw if type(raw) is int else _number(raw)
    if word != int(word):
        raise BadPayload(
            Cause.MALFORMED, f"{excerpt(raw)} is not a whole number, so it has no bits"
        )
    return sum((int(word) >> bit & 1) << place for place, bit in enumerate(bits))


def _number(raw: Any, decimal: str = ".") -> float:
    # Many gateways send every value as text. The other mark may group thousands, so it is refused.
    if type(raw) is str and _DECIMAL.fullmatch(text := raw.strip().replace(",", ".")):
        if (other := "," if decimal == "." else ".") in raw:
            raise BadPayload(
                Cause.MALFORMED, f'{excerpt(raw)} is not a number, unless tags.decimal is "{other}"'
            )
        raw = text
    elif type(raw) not in (int, float):
        raise BadPayload(Cause.MALFORMED, f"{excerpt(raw)} is not a number")
    try:
        return _finite(float(raw))
    except OverflowError:
        return _finite(math.inf)


def _finite(number: float) -> float:
    if not math.isfinite(number):
        raise BadPayload(Cause.NOT_FINITE, f"{number} is not a finite number")
    return number
