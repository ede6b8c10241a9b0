"""The words by which headers are recognised, and the quantity that a header names."""

from enum import Enum

from dispatcher.plant.curve_files.labels import (
    ALL_WORDS,
    FLOW_WORDS,
    HEAD_WORDS,
    POWER_WORDS,
)
from dispatcher.tabular.labels import (
    ENERGY_UNITS,
    FLOW_UNITS,
    LENGTH_UNITS,
    POWER_UNITS,
    Column,
    contains,
    fold,
)

TIME = (
    "time timestamp stamp datetime ts t epoch unix elapsed seconds zeit temps tiempo "
    "czas čas zaman idő 时间 時間 时刻 시간 시각 일시 время"
)
DATE = "date datum fecha data tarih 日期 날짜 일자 дата"
YEAR = "year yr annee jahr ano 年"
MONTH = "month mois monat mes 月"
DAY = "day jour tag dia 日"
HOUR = "hour hr he heure stunde hora godzina hodina saat 时 小时"
MINUTE = "minute minutes min minuto 分 分钟"

UNIT = (
    "unit u g gen generator machine turbine group groupe gruppe maschine unidad unidade ug "
    "grupo gruppo aggregat 机组 機組 号机 호기 ünite агрегат"
)
TOTAL = (
    "load total tot sum demand setpoint plant station hydro charge last summe gesamt carga "
    "suma razem obciążenie celkem součet összesen toplam yük "
    "负荷 負荷 負載 全厂 总 總 合计 부하 합계 нагрузка всего"
)
UPPER = (
    "forebay head headwater headrace headpond hwl upstream upper reservoir amont oberwasser "
    "montante 上游 库水位 坝前"
)
LOWER = (
    "tail tailwater tailrace tailbay twl downstream lower aval elav unterwasser jusante 下游 尾水"
)
TAG = (
    "tag tagname tagpath tagid point signal variable parameter item channel metric series duid "
    "测点 点名 标签"
)
VALUE = "value val reading wert valeur valor 值 数值 значение"
MEASURE = "unit units uom eu engunits einheit unite 单位 單位"
QUALITY_ONLY = "quality qual 质量"  # a status may also be the unit's
QUALITY = f"{QUALITY_ONLY} status"
ENERGY = "energy energie energia energi enerji 电量 電量 電力量 발전량 전력량 энергия выработка"
COUNTER = "cumulative cum accumulated counter register totalizer zahlerstand 累计 表底 누적"
# Numbers that stand beside power in logs, and must never be taken for it.
OTHER = (
    "temp temperature freq frequency price cost voltage current speed reactive mvar "
    "efficiency opening gate vane pressure vibration level elevation status state quality "
    "index row id count wind solar thermal nuclear coal gas interchange forecast capacity "
    "max min limit available reserve factor spill inflow rain rainfall unnamed "
    "stored pumping aux auxiliary service eigenbedarf losses "
    "厂用 温度 频率 电压 电流 无功 开度 水位 状态 序号"
)

ALL = [*" ".join([TIME, DATE, UNIT, TOTAL, UPPER, LOWER, TAG, VALUE, ENERGY]).split(), *ALL_WORDS]


class Quantity(Enum):
    POWER = "power"
    ENERGY = "energy"  # of each interval
    UNKNOWN = "unknown"  # it may be power
    DISCHARGE = "discharge"
    HEAD = "head"
    UPPER = "upper level"
    LOWER = "lower level"
    OTHER = "other"


_BY_WORD = (
    (Quantity.DISCHARGE, FLOW_WORDS),
    (Quantity.ENERGY, ENERGY),
    (Quantity.POWER, POWER_WORDS),
)


def quantity_of(column: Column) -> Quantity:
    """The unit of measure decides if there is one, and else the words."""
    if column.unit in POWER_UNITS:
        return Quantity.POWER
    if column.unit in ENERGY_UNITS:
        rate = "/" + column.unit in column.header and not column.mentions(f"{ENERGY} e w")
        return Quantity.OTHER if rate else Quantity.ENERGY  # a price is in $/MWh
    if column.unit in FLOW_UNITS:
        return Quantity.DISCHARGE
    if column.unit and column.unit not in LENGTH_UNITS:
        return Quantity.OTHER
    other, flow = column.mentions(OTHER), column.mentions(FLOW_WORDS)
    levels = "level lvl elevation elev el niv niveau nivel cota 水位"
    if column.mentions(HEAD_WORDS) and column.mentions("loss losses"):
        return Quantity.OTHER
    headwater = column.mentions(f"{levels} pond race") or contains(column.words, ("head", "water"))
    if column.mentions(HEAD_WORDS) and not headwater:
        return Quantity.HEAD
    level = column.unit or column.mentions(levels)
    for quantity, words in ((Quantity.UPPER, UPPER), (Quantity.LOWER, LOWER)):
        if (
            column.mentions(words)
            and not flow
            and (level or is_only(column, f"{words} water race"))
        ):
            return quantity
    if column.unit or other:
        return Quantity.OTHER
    return next((each for each, words in _BY_WORD if column.mentions(words)), Quantity.UNKNOWN)


def is_only(column: Column, vocabulary: str) -> bool:
    """Whether a header consists of these words, as "Hour ending" does and "Run hours" does not."""
    words = set(column.words) - {"utc", "local", "of", "ending", "beginning", "in"}
    return bool(words) and words <= set(fold(vocabulary).split())
