"""Mends JSON in which single values are broken, such as a bare `nan`, so that the rest can be read.

Nothing is guessed: a broken value becomes `{"unreadable": "its text"}`, which no field accepts.
"""

import codecs
import json
import re

from pydantic_core import from_json

_PIECE = re.compile(
    r"""(?P<text>"(?:[^"\\]|\\.)*+"?)(?P<colon>\s*+:)?
      | (?P<decimal_comma>-?\d++,\d++(?=\s*+[,}]))
      | (?P<word>[^\s"{}\[\],][^"{}\[\],]*+)""",
    re.VERBOSE | re.DOTALL,
)
_NOTHING = re.compile(r"\s*+[,}]")


def trim(raw: bytes) -> bytes:
    """PLCs send fixed-length strings with their padding."""
    return raw.removeprefix(codecs.BOM_UTF8).strip(b" \t\r\n\0")


def mend(raw: bytes) -> bytes:
    return _PIECE.sub(_mend_piece, raw.decode(errors="replace")).encode()


def _mend_piece(found: re.Match[str]) -> str:
    if found["colon"]:
        key = found["text"] if _is_json(found["text"]) else json.dumps(found["text"])
        empty = _NOTHING.match(found.string, found.end())
        return f"{key}:{_unreadable('') if empty else ''}"
    piece = found[0]
    in_list = found["decimal_comma"] and not _follows_key(found)
    return piece if in_list or _is_json(piece) else _unreadable(piece)


def _follows_key(found: re.Match[str]) -> bool:
    return found.string[max(0, found.start() - 100) : found.start()].rstrip().endswith(":")


def _unreadable(text: str) -> str:
    return json.dumps({"unreadable": text.strip()[:40]})


def _is_json(text: str) -> bool:
    try:
        from_json(text)
    except ValueError:
        return False
    return True
