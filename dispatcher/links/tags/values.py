"""Turns what a gateway sends into our numbers, words and times. Nothing is guessed."""

import codecs
import math
import re
from typing import Any

from pydantic_core import from_json

from dispatcher.control.inputs import Cause
from dispatcher.links.payloads import BadPayload
from dispatcher.links.stamps import format_stamp, parse_stamp
from dispatcher.plant.tags.model import Tag
from dispatcher.plant.tags.paths import as_code

MAX_MESSAGE_BYTES = 2_000_000  # one message may carry a whole plant's tags

# As seconds this is the year 5138, and as milliseconds 1973.
_LEAST_MILLISECONDS = 1e11
_DECIMAL = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


def check_size(raw: bytes) -> None:
    if len(raw) > MAX_MESSAGE_BYTES:
        raise BadPayload(Cause.OVERSIZED, f"{len(raw)} bytes; the limit is {MAX_MESSAGE_BYTES}")


def parse_payload(raw: bytes) -> Any:
    """JSON, or a bare word without its quotes."""
    check_size(raw)
    # PLCs send fixed-length strings with their padding.
    raw = raw.removeprefix(codecs.BOM_UTF8).strip(b" \t\r\n\0")
    try:
        return from_json(raw)
    except ValueError as error:
        text = raw.decode(errors="replace")
        if text and text.isprintable() and not text.startswith(("{", "[", '"')):
            return text
        raise BadPayload(Cause.MALFORMED, f"not JSON ({error}): {excerpt(text)}") from None


def convert(tag: Tag, raw: Any) -> float | str:
    """A plant's value in our terms."""
    if raw is None:
        raise BadPayload(Cause.BAD_QUALITY, "its value is null")
    if not tag.signal.words:
        return _finite(round(_number(raw) * tag.scale, 9) + 0.0)
    if (word := tag.codes.get(as_code(raw))) is None:
        raise BadPayload(Cause.MALFORMED, f"unknown code {excerpt(raw)}; add it to {tag.key}.codes")
    return word


def read_stamp(raw: Any) -> float:
    try:
        if isinstance(raw, str) and not _DECIMAL.fullmatch(raw):
            return parse_stamp(raw)
        count = _number(raw)
    except (ValueError, BadPayload):
        problem = "is neither RFC 3339 with a zone nor epoch seconds or milliseconds"
        raise BadPayload(Cause.MALFORMED, f"time stamp {excerpt(raw)} {problem}") from None
    return count / 1000 if count >= _LEAST_MILLISECONDS else count


def write_stamp(wall_s: float, ts_format: str) -> str | int:
    if ts_format == "rfc3339":
        return format_stamp(wall_s)
    return int(wall_s * 1000 if ts_format == "ms" else wall_s)


def excerpt(value: Any) -> str:
    text = as_code(value) if isinstance(value, bool) else repr(value)
    return text if len(text) <= 100 else f"{text[:97]}..."


def _number(raw: Any) -> float:
    # Many gateways send every value as text.
    if type(raw) not in (int, float) and not (type(raw) is str and _DECIMAL.fullmatch(raw.strip())):
        raise BadPayload(Cause.MALFORMED, f"{excerpt(raw)} is not a number")
    try:
        return _finite(float(raw))
    except OverflowError:
        return _finite(math.inf)


def _finite(number: float) -> float:
    if not math.isfinite(number):
        raise BadPayload(Cause.NOT_FINITE, f"{number} is not a finite number")
    return number
