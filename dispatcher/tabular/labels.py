"""Column headers: their words, their units of measure, and how a user names one."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from dispatcher.errors import InputError

# Each unit's size in MW, MWh, m³/s or m.
POWER_UNITS = {"W": 1e-6, "kW": 1e-3, "万kW": 10.0, "MW": 1.0, "GW": 1e3}
ENERGY_UNITS = {f"{unit}h": size for unit, size in POWER_UNITS.items()}
FLOW_UNITS = {"m³/s": 1.0, "m³/h": 1 / 3600, "l/s": 1e-3, "cfs": 0.3048**3, "kcfs": 304.8**3 / 1e6}
LENGTH_UNITS = {"m": 1.0, "ft": 0.3048}

_SPELLINGS = {
    "W": "w watt watts вт",
    "kW": "kw kwe kwel 千瓦 квт",
    "万kW": "万kw 万千瓦",
    "MW": "mw mwe mwmed 兆瓦 мвт",
    "GW": "gw",
    "Wh": "wh",
    "kWh": "kwh 千瓦时 квт·ч квтч",
    "万kWh": "万kwh 万千瓦时 万度",
    "MWh": "mwh 兆瓦时 мвт·ч мвтч",
    "GWh": "gwh mu",  # India's "million units"
    "m³/s": "m3/s m3s m^3/s m3/sec m3/seg m3/sn m3/sek m3s-1 m?/s cms cumec cumecs 立方米/秒 м3/с",
    "m³/h": "m3/h m3h m^3/h m3/hr м3/ч",
    "l/s": "l/s l/sec lps л/с",
    "cfs": "cfs c.f.s. ft3/s ft3s ft^3/s ft3/sec cuft/s cuft/sec cusec cusecs",
    "kcfs": "kcfs",
    "m": "m metre metres meter meters masl 米 м",
    "ft": "ft feet",
    "%": "% pct percent",
    "pu": "pu p.u. p.u",
    "s": "s sec secs second seconds 秒",
    "ms": "ms",
    "min": "min mins minute minutes",
    "h": "h hr hour hours",
    **{unit: unit.lower() for unit in ("Mvar", "kvar", "MVA", "kVA", "kV")},
    **{unit: unit.lower() for unit in ("Hz", "rpm", "°C", "bar", "kPa", "mm", "m3", "hm3", "hp")},
    "TWh": "twh",
}
_UNITS = {text: unit for unit, texts in _SPELLINGS.items() for text in texts.split()}
# Outside brackets these are more likely a part of the name, as in "Unit W" or "P min".
_WORDS_TOO = {"w", "wh", "h", "min", "hour", "minute", "second", "bar", "m3", "meter", "hp", "mu"}
# Where a unit begins or ends within a word, as in "GenMWh", "LOADKW", "出力kW" and "kWhNet".
_JOINED_UNIT = re.compile(
    r"(?<![万/])(?i:(?=[kmg]wh?$))"
    r"|(?<![万/])(?=[kMG]Wh)|(?<=Wh)(?=[A-Z])|(?i:(?<=^[kmg]wh)|(?<!k)(?=k?cfs$))"
    r"|(?<=[a-z])(?=F(?:ee)?t$)"
)
_SPELT_OUT = re.compile(
    r"(?i)(?<![a-z])(kilo|mega|giga|[kmg])w(?:atts?)?([ _·*.-]?h(?:rs?|ours?)?)?(?![a-z\d])"
)
_THOUSAND = (
    r"(?:thousands?(?: of)?|тыс\.?|千|(?<!\d)(?:['’]000s?|(?<![,.'’])(?<!\d )000s?|[x×*] ?1,?000))"
)
_THOUSANDS = re.compile(rf"(?i){_THOUSAND} ?kW(h?)|kW(h?)[ (]*{_THOUSAND}\)?")
_STROKED = str.maketrans("łıøđ", "liod")  # Unicode does not take these apart


def fold(text: str) -> str:
    """Lower case, without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_STROKED))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words_of(text: str) -> tuple[str, ...]:
    """Split "GHY.Unit01_ActivePower" into ghy, unit, 1, active, power."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    words = re.findall(r"[0-9]+|[a-z]+|[^\W\da-z_]+", fold(spaced))
    return tuple(word.lstrip("0") or "0" for word in words)


def known_unit(text: str) -> str:
    """The usual spelling of a unit of measure, or "" if it is not one."""
    return _UNITS.get(fold(respell(text)).replace(" ", "").strip("()[]"), "")


def respell(text: str) -> str:
    """With "megawatt hours", "MW_HRS", "thousand kWh" and the like written as MWh."""
    text = text.replace("кВт", "kW").replace("МВт", "MW")
    text = re.sub(r"(?<=W)[ ·*.]?ч\b", "h", text)
    text = _SPELT_OUT.sub(
        lambda unit: f"{unit[1][0].upper().replace('K', 'k')}W{'h' * bool(unit[2])}", text
    )
    return _THOUSANDS.sub(lambda unit: f" MW{unit[1] or unit[2] or ''}", text)


def split_header(header: str) -> tuple[str, str]:
    """The name and the unit in "Load (kW)", "load_kw", "P/kW", "kW load" and the like."""
    header = re.sub(r"(?<=[kMG]Wh)/\d+ ?min", "", respell(header))
    header = re.sub(r"(?<=[kMG]W)h/h\b", "", header)
    for match in re.finditer(r"[(\[]([^)\]]*)[)\]]", header):
        for part in (match[1], *re.split(r"[;, ]", match[1])):
            if unit := known_unit(part):
                rest = match[1].replace(part, "", 1)
                if re.fullmatch(r"[x×*]? ?(10[\d^ ]*|0[.,]0*1)", rest.strip()):
                    return header[: match.start()], match[1]  # a multiple, which nothing accepts
                return f"{header[: match.start()]} {rest} {header[match.end() :]}".strip(), unit
    spaced = _JOINED_UNIT.sub(" ", header)
    spaced = re.sub(r"(?i)m3_(?:per_)?s\b", "m3s", spaced)
    for separators in (r"[\s_,.:-]+", r"[\s_,.:/-]+"):
        parts = re.split(separators, spaced)
        for index in reversed(range(len(parts))):
            word = parts[index].lower()
            if word == "w" and spaced.lower().endswith(("_w", "/w", "in w")):
                word = "watt"
            last = index == len(parts) - 1 > 0
            if (unit := known_unit(word)) and word not in _WORDS_TOO and (last or len(word) > 1):
                return " ".join(parts[:index] + parts[index + 1 :]), unit
    return header, ""


@dataclass(frozen=True)
class Column:
    index: int
    header: str = ""
    unit: str = ""
    numeric: bool = True  # whether its first rows hold any number

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The words of the header, less its unit."""
        return words_of(split_header(self.header)[0])

    def mentions(self, vocabulary: str) -> bool:
        """Whether the header has one of these words. Words beyond ASCII match inside others."""
        terms = fold(vocabulary).split()
        text = " ".join(self.words)
        return any(term in self.words if term.isascii() else term in text for term in terms)

    def __str__(self) -> str:
        return quoted(self.header) if self.header else f"column {self.index + 1}"


def quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def listed(items: Sequence[object], limit: int = 12) -> str:
    more = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(map(str, items[:limit])) + more


def find_column(columns: Sequence[Column], name: str, flag: str) -> Column:
    """The column with this header, else this number, else this part in its header."""
    words = words_of(name)
    for matches in (
        [column for column in columns if column.header == name],
        [column for column in columns if words and words_of(column.header) == words],
        [column for column in columns if words and column.words == words],
        [column for column in columns if str(column.index + 1) == name],
        [column for column in columns if contains(words_of(column.header), words)],
        [column for column in columns if name and fold(name) in fold(column.header)],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            found = listed([f"{column.index + 1} {column}" for column in matches])
            raise InputError(f"{flag} {name} fits several columns; give a number: {found}")
    raise InputError(f"{flag} {name}: no such column among {listed(columns, 30)}")


def contains(words: Sequence[str], part: Sequence[str]) -> bool:
    return bool(part) and f" {' '.join(part)} " in f" {' '.join(words)} "
