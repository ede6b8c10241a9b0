"""The log reader's flags, shared by every command that takes a log."""

import functools
import inspect
import math
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal

import typer

from dispatcher.errors import InputError
from dispatcher.history.options import DateOrder, LogOptions, PowerUnit

_SECONDS = {"": 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def _flag(names: str, metavar: str, text: str) -> Any:
    panel = "Reading the log (needed only where it is ambiguous)"
    return typer.Option(*names.split(), metavar=metavar, help=text, rich_help_panel=panel)


def _options(
    sheet: Annotated[str | None, _flag("--sheet", "NAME", "Sheet, by name or number.")] = None,
    time_column: Annotated[
        str | None, _flag("--time-column", "COL", "The time, or DATE,TIME; or none.")
    ] = None,
    load_column: Annotated[
        str | None, _flag("--load-column", "COL", "The plant's load; or none.")
    ] = None,
    unit_columns: Annotated[
        str | None, _flag("--unit-columns", "A,B,..", "Each unit's power, in order; or none.")
    ] = None,
    discharge_columns: Annotated[
        str | None, _flag("--discharge-columns", "A,B,..", "Each unit's discharge, in order.")
    ] = None,
    head_column: Annotated[
        str | None, _flag("--head-column", "COL", "The head, or UPPER,LOWER levels; or none.")
    ] = None,
    tag_column: Annotated[
        str | None, _flag("--tag-column", "COL", "The tag, where each row is one reading; or none.")
    ] = None,
    power_unit: Annotated[
        PowerUnit | None,
        _flag("--power-unit", "UNIT", "Such as kW or MWh, if headers give none."),
    ] = None,
    date_order: Annotated[
        DateOrder | None, _flag("--date-order", "dmy|mdy|ymd", "How to read 01/02/03.")
    ] = None,
    time_zone: Annotated[
        str | None, _flag("--time-zone", "ZONE", "Zone of local times, such as Europe/Oslo.")
    ] = None,
    time_step: Annotated[
        str | None,
        _flag("--time-step", "SPAN", "Such as 10min: for a log without times, or to resample."),
    ] = None,
    max_gap: Annotated[
        str | None, _flag("--max-gap", "SPAN", "Hold no row for longer than this.")
    ] = None,
    decimal: Annotated[
        Literal[".", ","] | None, _flag("--decimal", ".|,", "The decimal mark.")
    ] = None,
    encoding: Annotated[
        str | None, _flag("--encoding", "NAME", "Text encoding, such as gbk or cp1251.")
    ] = None,
) -> LogOptions:
    return LogOptions(
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        time_columns=_names(time_column),
        load_column=load_column,
        unit_columns=_names(unit_columns),
        discharge_columns=_names(discharge_columns),
        head_columns=_names(head_column),
        tag_column=tag_column,
        power_unit=power_unit,
        date_order=date_order,
        time_zone=time_zone,
        time_step_s=_span_s("--time-step", time_step),
        max_gap_s=_span_s("--max-gap", max_gap),
    )


def with_log_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's flags in place of its parameter `log_options`."""
    flags = inspect.signature(_options).parameters
    own = inspect.signature(command, eval_str=True).parameters
    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for parameter in (*own.values(), *flags.values())
        if parameter.name != "log_options"
    ]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        log_options = _options(**{name: arguments.pop(name) for name in flags})
        command(**arguments, log_options=log_options)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _names(text: str | None) -> tuple[str, ...]:
    """Split at commas, except those in brackets, as in "Power (MW, net)"."""
    return tuple(name.strip() for name in re.split(r",(?![^(\[]*[)\]])", text)) if text else ()


def _span_s(flag: str, text: str | None) -> float | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([a-z]*)", text.strip().lower())
    span_s = float(match[1]) * _SECONDS.get(match[2], math.nan) if match else math.nan
    if not 0.001 <= span_s <= 366 * 86400:
        raise InputError(f"{flag} {text}: give a span up to a year, such as 30s, 10min, 1h or 1d")
    return span_s
