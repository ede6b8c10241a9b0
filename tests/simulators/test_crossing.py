"""The plant total through a crossing at Geheyan, sampled twenty times a cycle."""

from functools import cache

import pytest

from dispatcher.control.controller import Controller
from dispatcher.control.inputs import Inputs, Setpoint
from dispatcher.control.targets.policies.registry import make_planner
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.file import read_plant_file
from simulators.unit import Dynamics, Order, build_units


@pytest.mark.parametrize("lags_s", [(0.5, 0.5, 0.5, 0.5), (2, 2, 2, 1), (1, 1, 1, 2)])
@pytest.mark.parametrize(
    ("initial_mw", "load_mw"), [((300, 296, 295, 80), 975), ((255, 255, 255, 180), 944)]
)
def test_the_total_stays_within_one_percent_of_capacity(geheyan_path, initial_mw, load_mw, lags_s):
    plant_file = read_plant_file(geheyan_path)
    planners = cache(lambda plant: make_planner(sweep(plant), plant_file.settings.policy))
    controller = Controller(plant_file, planners)
    units = {unit.id: unit for unit in build_units(plant_file, initial_mw)}
    for unit, lag_s in zip(units.values(), lags_s, strict=True):
        unit.dynamics = Dynamics(lag_s=lag_s)
    controller.obey(Setpoint(load_mw), 0)
    misses_mw = []
    for tick in range(20 * 90):
        for unit in units.values():
            unit.advance(tick / 20)
        if tick % 20 == 0:
            inputs = Inputs({name: unit.reading() for name, unit in units.items()})
            for command in controller.step(inputs, tick / 20).commands:
                order = Order(command.unit_id, command.power_mw, command.run, 5)
                units[command.unit_id].command(order)
        if any(81 < unit.power_mw < 179 for unit in units.values()):
            misses_mw.append(abs(sum(unit.power_mw for unit in units.values()) - load_mw))
    print(f"worst miss: {max(misses_mw):.1f} MW")
    assert 19 < len(misses_mw) / 20 < 25, "one crossing of 100 MW at 5 MW/s"
    assert max(misses_mw) < 12
