"""The PLC program is the baseline, so it must be no weaker than described."""

from dataclasses import replace

import numpy as np
import pytest

from simulators.accept import measures
from simulators.accept.bench import Steps
from simulators.accept.judge import play_plc


# These figures come from a separate implementation of the same units and program.
# Its signal was another draw, and from draw to draw the score spreads from 0.5 to 0.76.
@pytest.mark.parametrize(
    ("name", "measure", "expected", "margin"),
    [
        ("agc-half", measures.SCORE, 0.74, 0.11),
        ("agc-start", measures.SCORE, 0.71, 0.11),
        ("agc-crossing", measures.SCORE, 0.72, 0.11),
        ("agc-half", measures.WEAR, 1, 0),
        ("agc-crossing", measures.WEAR, 0, 0),
        ("offset", measures.STEADY_ERROR, 0.2, 0.2),
        ("zone-edge", measures.ZONE_TIME, 36, 8),
        ("crossing", measures.EXCURSION, 47, 2),
        ("frequency-event", measures.PEAK, 55, 1),
        ("frequency-low", measures.DROOP_LEFT, 14, 1),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_it_gives_the_known_figures(scenarios, name, measure, expected, margin):
    assert measure.of(play_plc(scenarios[name].setup)) == pytest.approx(expected, abs=margin)


def test_its_gates_travel_a_quarter_as_far_as_the_request(scenarios):
    trace = play_plc(scenarios["agc-crossing"].setup)
    moved_mw = np.abs(np.diff(trace.request_mw)).sum()
    assert measures.GATE_TRAVEL.of(trace) / moved_mw == pytest.approx(0.26, abs=0.03)


@pytest.mark.parametrize(
    ("from_mw", "load_mw", "starts", "crossings", "running"),
    [
        ((300, 300, 0, 0), 603, 0, 0, 2),  # too small a miss
        ((300, 300, 0, 0), 604, 1, 0, 3),
        ((300, 300, 0, 0), 700, 1, 1, 3),  # rather than two starts
        ((300, 300, 300, 60), 990, 0, 1, 4),
        ((200, 200, 200, 0), 500, 0, 1, 3),
        ((50, 50, 0, 0), 0, 0, 0, 0),
    ],
)
def test_it_makes_the_fewest_changes(scenarios, from_mw, load_mw, starts, crossings, running):
    load = Steps.of((-1, sum(from_mw)), (0, load_mw))
    setup = replace(scenarios["step"].setup, initial_mw=from_mw, load_mw=load, warm_up_s=10)
    trace = play_plc(replace(setup, duration_s=900))
    assert (trace.start_commands, measures.crossings(trace)) == (starts, crossings)
    assert np.count_nonzero(trace.outputs_mw[-1]) == running
    assert trace.total_mw[-1] == pytest.approx(load_mw, abs=3.6)
