"""Many false signals at once, amid orders and restarts. The guard never has to step in."""

from random import Random

import pytest

from dispatcher.control.inputs import Mode, Reset, Setpoint, UnitState
from simulators.real_unit import build_real_units
from simulators.traits import plant_traits
from tests.support.rig import Rig, geheyan_with

SPLITS_MW = [[250, 250, 250, 0], [295, 295, 60, 0], [180, 180, 0, 0], [0] * 4, [120, 300, 10, 10]]


def random_rig(rng, seed):
    split_mw = rng.choice(SPLITS_MW)
    file = geheyan_with(
        policy={"kind": rng.choice(["optimal", "wear"])},
        control={"settle_s": rng.choice([0, 600]), "on_change_timeout_s": 75, "retry_s": 30},
        plant={"step_mw": 5},
        **({"meter": {}} if rng.random() < 0.3 else {}),
    )
    rig = Rig(split_mw, file, bare=rng.random() < 0.3)
    rig.service_mw = 0
    if rng.random() < 0.4:
        traits = [each._replace(start_s=15, stop_s=10) for each in plant_traits(4, seed)]
        units = build_real_units(file, split_mw, traits, now_s=rig.now_s)
        rig.units = {unit.id: unit for unit in units}
    rig.ask(sum(split_mw))
    return rig


def random_lie(rng):
    return rng.choice(
        [
            {"power_mw": rng.choice([0.0, -250.0, 65535.0, rng.uniform(-50, 460)])},
            {"max_mw": rng.choice([0.0, rng.uniform(0, 320)])},
            {"manual": True},
            {"state": rng.choice([None, *UnitState])},
            {"doubt": "Its quality is bad."},
            {"power_mw": 0.0, "state": UnitState.STOPPED},
        ]
    )


def disturb(rig, rng):
    draw, unit_id = rng.random(), rng.choice(list(rig.units))
    if draw < 0.03:
        rig.controller.obey(Setpoint(rng.uniform(0, 1200)), rig.now_s)
    elif draw < 0.13:
        lie = random_lie(rng)
        rig.lies[unit_id] = (rig.lies.get(unit_id, {}) if rng.random() < 0.3 else {}) | lie
    elif draw < 0.45 and rig.lies:
        rig.lies.popitem()
    elif draw < 0.46:
        rig.controller.set_mode(rng.choice([Mode.AUTO] * 3 + [Mode.HOLD, Mode.ADVISORY]))
    elif draw < 0.465:
        rig.controller.obey(Reset(unit_id), rig.now_s)
    elif draw < 0.47:
        rig.restart(rng.choice([1, 3, 30]))
    elif draw < 0.48:
        rig.silent ^= {unit_id}
    elif draw < 0.49:
        rig.silent.clear()
    elif draw < 0.495:
        rig.units[unit_id].trip()
        rig.units[unit_id].reset()


# The later seeds reach a hold at a zone's edge, a doubt in a zone, and a retry in mid-stop.
@pytest.mark.parametrize("seed", [*range(8), 28, 39, 73, 116, 158, 247, 498, 688, 798])
def test_nothing_is_vetoed_and_no_unit_that_tells_the_truth_is_stopped_under_load(seed):
    rng = Random(seed)
    rig = random_rig(rng, seed)
    for _ in range(400):
        disturb(rig, rng)
        for command in rig.run(1).commands:  # the rig fails on a veto
            truthful = command.unit_id not in {*rig.lies, *rig.silent}
            assert command.run or not truthful or rig.units[command.unit_id].power_mw < 60
