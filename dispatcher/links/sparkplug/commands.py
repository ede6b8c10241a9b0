"""Commands as metrics, with the aliases and datatypes of the birth."""

from typing import Any

from dispatcher.links.signals import RUN, SEQ, VALID_FOR
from dispatcher.links.sparkplug.node import Birth
from dispatcher.links.sparkplug.wire import INTEGERS, Metric, Payload, encode
from dispatcher.links.tags.checks import rounding_problem
from dispatcher.links.tags.model import MetricTag


def command_metric(tag: MetricTag, value: Any, birth: Birth, timestamp_ms: int) -> Metric:
    declared = birth.by_name[tag.metric]
    if tag.signal is SEQ and declared.datatype in INTEGERS:
        value %= INTEGERS[declared.datatype].stop
    name = tag.metric if declared.alias is None else None
    # The datatype is optional in a command, but some nodes cannot decode one without it.
    return Metric(name, tag.to_plant(value), declared.datatype, declared.alias, timestamp_ms)


def write_problem(tag: MetricTag, birth: Birth, step_mw: float, valid_for_s: float) -> str | None:
    """Why a declared metric cannot take our commands."""
    if birth.by_name[tag.metric].datatype in INTEGERS and not tag.whole_numbers_fit(step_mw):
        return rounding_problem(tag, step_mw)
    extremes = {RUN: (True, False), SEQ: (2**31,), VALID_FOR: (valid_for_s,)}
    try:
        values = extremes.get(tag.signal, tag.signal.words or (0.0, tag.full_mw))
        encode(Payload(0, [command_metric(tag, value, birth, 0) for value in values]))
    except ValueError as error:
        return f"{error}; check {tag.key}"
    return None
