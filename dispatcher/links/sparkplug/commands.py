"""Outputs as metrics, with the datatypes of the birth."""

from typing import Any

from dispatcher.links.signals import RUN, SEQ, VALID_FOR
from dispatcher.links.sparkplug.birth import Birth
from dispatcher.links.sparkplug.wire import INTEGERS, Metric, Payload, encode
from dispatcher.links.tags.checks import rounding_problem
from dispatcher.links.tags.model import MetricTag
from dispatcher.plant.sections.document import Settings


def command_metric(tag: MetricTag, value: Any, birth: Birth, timestamp_ms: int) -> Metric:
    datatype = birth.by_name[tag.metric].datatype
    if tag.signal is SEQ and datatype in INTEGERS:
        value %= INTEGERS[datatype].stop
    return Metric(tag.metric, tag.to_plant(value), datatype, None, timestamp_ms)


def write_problem(tag: MetricTag, birth: Birth, settings: Settings) -> str | None:
    """Why a declared metric cannot take our commands."""
    step_mw = settings.plant.step_mw
    if birth.by_name[tag.metric].datatype in INTEGERS and not tag.whole_numbers_fit(step_mw):
        return rounding_problem(tag, step_mw)
    extremes = {RUN: (True, False), SEQ: (2**31,), VALID_FOR: (settings.control.command_life_s,)}
    try:
        values = extremes.get(tag.signal, tag.signal.words or (0.0, tag.full_mw))
        encode(Payload(0, [command_metric(tag, value, birth, 0) for value in values]))
    except ValueError as error:
        return f"{error}; check {tag.key}"
    return None
