"""What the labels of a curve table speak of. The log reader knows the same words."""

import re
from enum import StrEnum

from dispatcher.errors import InputError
from dispatcher.tabular.labels import (
    FLOW_UNITS,
    LENGTH_UNITS,
    POWER_UNITS,
    Column,
    known_unit,
    respell,
)

POWER_WORDS = (
    "p pel power output load generation puissance leistung wirkleistung pot potencia potenza "
    "effekt production produktion producción produção generación geração erzeugung "
    "vermogen teho moc výkon güç teljesítmény putere snaga "
    "出力 功率 有功 负荷 負荷 負載 发电 發電 출력 부하 мощность"
)
FLOW_WORDS = (
    "q discharge flow flowrate release debit durchfluss abfluss caudal vaz vazao portata "
    "gasto qturb wassermenge vattenföring virtaama vannføring przepływ průtok debi vízhozam "
    "protok 流量 水量 유량 расход"
)
HEAD_WORDS = (
    "h hn hnet head heads chute fallhohe nettofallhohe fallhøyde fallhöjd salto caida queda "
    "spad düşü 水头 水頭 落差 낙차 напор"
)
EFFICIENCY_WORDS = (
    "efficiency efficiencies eff eta η rend rendement rendimento rendimiento eficiencia "
    "efficienza wirkungsgrad virkningsgrad verkningsgrad sprawność účinnost verim "
    "效率 効率 효율 кпд"
)
# They stand beside curves, and are easily taken for one of the four above.
OTHER_WORDS = (
    "opening gate vane servo stroke blade needle speed loss losses level elevation specific factor "
    "ouverture abertura apertura offnung 开度 開度 개도 水位 耗水率 открытие"
)
ALL_WORDS = f"{POWER_WORDS} {FLOW_WORDS} {HEAD_WORDS} {EFFICIENCY_WORDS}".split()


class Quantity(StrEnum):
    EFFICIENCY = "efficiency"
    DISCHARGE = "discharge"
    POWER = "power"
    HEAD = "head"
    OTHER = "other"


# The first unit of each is the one assumed.
UNITS = {
    Quantity.POWER: {"MW": 1.0} | POWER_UNITS,
    Quantity.DISCHARGE: FLOW_UNITS,
    Quantity.HEAD: LENGTH_UNITS,
    Quantity.EFFICIENCY: {"%": 1.0, "pu": 1.0},  # the numbers themselves show which
}
_WORDS = {
    Quantity.OTHER: OTHER_WORDS,
    Quantity.EFFICIENCY: EFFICIENCY_WORDS,
    Quantity.DISCHARGE: f"{FLOW_WORDS} cost",
    Quantity.POWER: POWER_WORDS,
    Quantity.HEAD: HEAD_WORDS,
}
_FOREIGN_UNIT = re.compile(
    r"(?i)[\w³]+/(?:min|d|day|[km]wh)\b|\b(?:hp|gpm|mgd)\b|(?<=\()(?:cv|ps)(?=\))"
    r"|[km]w(?: per |/)\(?(?:m[3³]|cumec|k?cfs)|(?:m[3³]/s|cumecs?|cfs)\)?(?: per |/)[km]w"
)
_SHARE_OF = re.compile(r"(?i)^\s*(?:%|per ?cent) ?(?:of )?(?:rated |full |max\w* )?([^\W\d]+)")


def quantity_of(column: Column) -> Quantity | None:
    """By the unit of measure if only one quantity has it, else by the words, if any is known."""
    by_unit = next((quantity for quantity in UNITS if column.unit in UNITS[quantity]), None)
    if by_unit in (Quantity.POWER, Quantity.DISCHARGE):
        return by_unit
    by_word = next((quantity for quantity in _WORDS if column.mentions(_WORDS[quantity])), None)
    if by_unit is Quantity.HEAD and by_word is not Quantity.OTHER:
        return by_unit
    return by_word or by_unit or (Quantity.OTHER if column.unit else None)


def mentioned(text: str) -> dict[Quantity, str]:
    """The quantities that a title or an axis label names, in its order, each with its unit."""
    found: dict[Quantity, str] = {}
    text = _SHARE_OF.sub(r"\1 %", respell(text))
    for token in re.findall(r"%|[^\s()\[\],;:=\\|_%]+", text):
        foreign = bool(_FOREIGN_UNIT.fullmatch(token))
        for part in [token] if known_unit(token) or foreign else token.split("/"):
            unit = "" if part in ("h", "H") else known_unit(part.lstrip("0123456789."))
            if found and (foreign or unit in ("%", "pu")):  # it belongs to the word before it
                last = list(found)[-1]
                if not found[last]:
                    found[last] = unit or token
                    continue
            quantity = quantity_of(Column(0, "" if unit else part, unit))
            if quantity and not (unit and quantity is Quantity.OTHER):
                found[quantity] = found.get(quantity) or unit
    return found


def unit_of(column: Column) -> str:
    """Even one that cannot be converted, so that it is refused and not overlooked."""
    foreign = _FOREIGN_UNIT.search(column.header)
    return foreign[0] if foreign else column.unit


def size_of(unit: str, quantity: Quantity, what: object) -> float:
    """The factor to MW, m³/s or m."""
    sizes = UNITS[quantity]
    if unit and unit not in sizes:
        raise InputError(f"{what} is in {unit}; give it in one of {', '.join(sizes)}")
    return sizes.get(unit, 1.0)


def described(quantity: Quantity, unit: str) -> str:
    if quantity is Quantity.EFFICIENCY:
        return str(quantity)
    return f"{quantity} in {unit or next(iter(UNITS[quantity]))}"
