"""Logs and plant files made in memory, for replays."""

import tomllib
from dataclasses import replace

import numpy as np

from dispatcher.history.model import History
from dispatcher.plant.example import example_path
from dispatcher.plant.file import parse_plant
from dispatcher.plant.heads import Limits, UnitDesign

PRICES = ("crossing_cost_m3", "start_cost_m3", "stop_cost_m3")


def history_of(loads_mw, hold_s=60.0, units_mw=None, head_m=None):
    """`hold_s` is one duration for every row, or one for each."""
    duration_s = np.broadcast_to(hold_s, len(loads_mw)).astype(float)
    time_s = 1.7e9 + np.cumsum(duration_s) - duration_s
    arrays = (None if each is None else np.array(each, float) for each in (units_mw, head_m))
    return History(time_s, duration_s, np.array(loads_mw, float), *arrays)


def geheyan_file(step_mw=1, river=None, units=(), **policy):
    """`units` has further keys for the first few units."""
    document = tomllib.loads(example_path().read_text("utf-8"))
    document["plant"]["step_mw"] = step_mw
    document["policy"].update(policy)
    for unit, keys in zip(document["units"], units, strict=False):
        unit.update(keys)
    if river:
        document["river"] = river
    return parse_plant(document)


def file_of(plant, **policy):
    """A plant file that describes any plant at one head."""
    document = {
        "plant": {"name": plant.name, "step_mw": plant.step_mw},
        "curves": {"any": {"polynomial": [1, 1]}},
        "units": [
            {"id": unit.id, "curve": "any", "min_mw": 0, "max_mw": 1000} for unit in plant.units
        ],
        "policy": policy,
    }
    designs = tuple(
        UnitDesign(
            unit.id,
            ((0.0, unit.curve),),
            ((0.0, Limits(unit.min_mw, unit.max_mw, unit.zones_mw)),),
            unit.must_run,
            unit.available,
        )
        for unit in plant.units
    )
    return replace(parse_plant(document), designs=designs)


def regulating_mw(rows, seed=0, middle_mw=600, deviation_mw=25):
    """Noise with a memory of ten rows, around one load."""
    rng, noise_mw = np.random.default_rng(seed), [0.0]
    for shock in rng.standard_normal(rows - 1):
        noise_mw.append(0.9 * noise_mw[-1] + 0.436 * deviation_mw * shock)
    return np.round(middle_mw + np.array(noise_mw))
