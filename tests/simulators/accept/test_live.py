from dataclasses import replace

import numpy as np

from dispatcher.cosimulation import Cosimulation
from dispatcher.plant.file import read_plant_file
from simulators.accept.bench import play
from simulators.accept.scenarios import Scenarios
from tests.support.brokers import Mosquitto
from tests.support.live_bench import live_program


def test_the_real_daemon_answers_a_step_as_the_cosimulation_does(geheyan_path, tmp_path):
    setup = Scenarios(read_plant_file(geheyan_path))["step"].setup
    setup = replace(setup, warm_up_s=3, duration_s=25)
    with Mosquitto() as broker, live_program(setup, broker, tmp_path) as daemon:
        live = play(setup, daemon)
    simulated = play(setup, Cosimulation(setup.file))
    assert simulated.total_mw[-1] > 1040 and not live.alarms
    # The daemon's cycle has a phase of its own, so it may be up to two seconds ahead or behind.
    two_seconds_mw = 2 * np.abs(np.diff(simulated.total_mw)).max()
    assert np.abs(live.total_mw - simulated.total_mw).max() < two_seconds_mw < 25
