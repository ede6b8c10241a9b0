"""Finds the encoding of a text file from its first bytes."""

import codecs
import re
from collections.abc import Iterable

from dispatcher.errors import InputError

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("gb18030", "cp1252", "cp1251", "cp950", "cp932", "cp949", "cp1250", "cp1254")
# The letters beyond ASCII of each language that is written in a Latin code page.
_ALPHABETS = {
    "cp1252": "àâçéèêëîïôœùûü äöüß áéíóúñü áàâãçéêíóôõú àèéìòù åæøé åäöé",
    "cp1254": "çğıİöşüâî",
    "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţ",
}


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
    return _code_page(start, [word.casefold() for word in expected if not word.isascii()])


def check_encoding(name: str) -> str:
    try:
        b"\n\0\0\0".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f"--encoding {name} is unknown; try utf-8, gbk or cp1252") from None
    return name


def _code_page(start: bytes, words: list[str]) -> str:
    sample = b"\n".join([line for line in start.splitlines() if not line.isascii()][:50]) + b"\n"
    texts = {name: text for name in _CODE_PAGES if (text := _decode(sample, name))}
    hits = {
        name: sum(len(word) > 1 and word in text.casefold() for word in words)
        for name, text in texts.items()
    }
    likely = [name for name in texts if hits[name] == max(hits.values())]
    misfits = {name: _misfits(texts[name], name) for name in _ALPHABETS if name in likely}
    latin = min(misfits, key=misfits.__getitem__, default=None)
    if any(hits.values()):
        return latin or likely[0]
    chinese = _decode(sample, "gb2312")
    # Accents come singly, unlike other scripts.
    if latin and not (misfits[latin] and (chinese or re.search(rb"[\x80-\xff]{3}", sample))):
        return latin
    # Korean also decodes as Chinese, but five Chinese characters are seldom all Korean syllables.
    letters = set(re.findall(r"[^\W\0-~]", _decode(sample, "euc_kr") or ""))
    if len(letters) >= 5 and all("가" <= letter <= "힣" for letter in letters):
        return "cp949"
    if chinese:
        return "gb18030"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def _misfits(text: str, code_page: str) -> int:
    """How many characters do not belong, in the language that suits the text best."""
    words = re.findall(r"[A-Za-z\x80-\uffff]{2,}", re.sub(r"m[²³]|[°µ€–]", " ", text))
    letters = [letter for word in words for letter in word if not letter.isascii()]
    bare = sum(len(word) for word in words if not re.search("[A-Za-z]", word))
    return bare + min(
        sum(letter not in alphabet + alphabet.upper() for letter in letters)
        for alphabet in _ALPHABETS[code_page].split()
    )


def _decode(raw: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(raw)
    except UnicodeDecodeError:
        return None
