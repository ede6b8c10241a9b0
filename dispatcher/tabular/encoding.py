"""Finds the encoding of a text file from its first bytes."""

import codecs
import re
from collections.abc import Iterable

from dispatcher.errors import InputError
from dispatcher.tabular.labels import fold

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("gb18030", "cp1252", "cp1251", "cp950", "cp932", "cp949", "cp1250", "cp1254")


def detect_encoding(start: bytes, expected: Iterable[str] = ()) -> str:
    """Code pages differ only in a header's few letters, so `expected` words decide first."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:4096:2].count(0), start[1:4096:2].count(0)
    if max(even, odd) > len(start[:4096]) / 4 > 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if _decode(start, "utf-8") is not None:
        return "utf-8"
    return _code_page(start, [fold(word) for word in expected if not word.isascii()])


def check_encoding(name: str) -> str:
    try:
        b"\n\0\0\0".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f"--encoding {name} is unknown; try utf-8, gbk or cp1252") from None
    return name


def _code_page(start: bytes, words: list[str]) -> str:
    sample = b"\n".join([line for line in start.splitlines() if not line.isascii()][:50]) + b"\n"
    texts = {name: fold(text) for name in _CODE_PAGES if (text := _decode(sample, name))}
    hits = {
        name: sum(len(word) > 1 and word in text for word in words) for name, text in texts.items()
    }
    if any(hits.values()):
        return max(hits, key=hits.__getitem__)
    if not re.search(rb"[\x80-\xff]{3}", sample) and _decode(sample, "gb2312") is None:
        return "cp1252"  # accents come singly, unlike other scripts
    if _decode(sample, "gb2312"):
        return "gb18030"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def _decode(raw: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(raw)
    except UnicodeDecodeError:
        return None
