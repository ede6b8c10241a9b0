"""Candidate models of a unit, run side by side on its commands and weighed by its readings.

Each is a delay, then a ramp limit, then a first-order lag with a deadband. The delay stands for
dead time, water inertia and the age of telemetry together.
"""

import math

import numba
import numpy as np

from dispatcher.optimize.kernels.jit import helper, kernel
from dispatcher.plant.curves import Floats

DELAYS_S = np.array([0, 0.5, 1, 2, 3, 4, 5, 6, 7, 8, 9.5])
LAGS_S = np.array([0.1, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8.5, 10, 12, 14, 17, 20, 27, 40])
QUICK_S = 2.0  # a candidate whose delay and lag come to no more follows at once, for our purpose
HISTORY = 28  # commands remembered, at most one for each `_TICK_S`
_TICK_S = 0.4
_FORGET_S = 30.0  # how soon a steady error ceases to count against a candidate
_DOUBT = 1e-5  # weight given back to the prior in each telling reading, so that units may change
_MAX_STEPS = 8

# A model is one array: four rows of candidates, the history, and then these figures.
REFERENCE, GATE, BIAS, WEIGHT = range(4)
FIGURES = 9
(
    QUICK_SHARE,
    DELAY,
    LAG,
    RAMP_SHARE,
    DEADBAND,
    READ_MW,  # the gate at the time of the reading, before it was weighed in
    NOW_MW,
    AHEAD_MW,  # the gate once the commands sent so far have reached it
    AHEAD_REFERENCE_MW,
) = range(FIGURES)


def _halton(count: int, base: int) -> Floats:
    """Numbers from 0 to 1 that fill the space evenly, whatever they are paired with."""
    rest, values, share = np.arange(1, count + 1), np.zeros(count), 1.0
    while rest.any():
        share /= base
        rest, digit = np.divmod(rest, base)
        values += share * digit
    return values


def _candidates(count: int = 704) -> Floats:
    """Rows: place in DELAYS_S, place in LAGS_S, ramp share, deadband share, prior, softness."""
    exact = np.array([(delay, lag, 1, 0, 1, 0) for delay in range(4) for lag in range(16)], float).T
    exact[4] *= 0.2 / exact.shape[1]
    real = [
        np.floor(3 + 8 * _halton(count, 2)),
        np.floor(6 + 12 * _halton(count, 3)),
        0.55 + 0.47 * _halton(count, 7),
        0.0105 * _halton(count, 5) ** 0.6,
        np.full(count, 0.8 / count),
        1.0 * (_halton(count, 11) < 0.4),
    ]
    return np.ascontiguousarray(np.hstack((exact, np.array(real))))


TRAITS = _candidates()
COUNT = TRAITS.shape[1]
_HISTORY_AT = 4 * COUNT
FIGURES_AT = _HISTORY_AT + 2 * HISTORY
_DELAY_OF, _LAG_OF = TRAITS[0].astype(np.uint8), TRAITS[1].astype(np.uint8)
_RAMP_OF, _DEADBAND_OF, _SOFT_OF = TRAITS[2].copy(), TRAITS[3].copy(), TRAITS[5].copy()
PRIOR: Floats = TRAITS[4].copy()
_DELAY_S_OF, _LAG_S_OF = DELAYS_S[_DELAY_OF], LAGS_S[_LAG_OF]
_QUICK_OF = 1.0 * (_DELAY_S_OF + _LAG_S_OF <= QUICK_S)


def at_rest(weights: Floats, gate_mw: float, now_s: float) -> Floats:
    """A model of a unit that has stood at this output for a long time."""
    model = np.full(FIGURES_AT + FIGURES, gate_mw)
    model[BIAS * COUNT : WEIGHT * COUNT] = 0.0
    model[WEIGHT * COUNT : _HISTORY_AT] = weights
    model[_HISTORY_AT : _HISTORY_AT + HISTORY] = now_s - 1e6
    return model


def weights_of(model: Floats) -> Floats:
    return model[WEIGHT * COUNT : _HISTORY_AT]


@helper
def _mean_command_mw(history: Floats, from_s: float, to_s: float) -> float:
    total, until_s = 0.0, to_s
    for place in range(HISTORY - 1, -1, -1):
        since_s = max(history[place], from_s) if place else from_s
        if since_s < until_s:
            total += history[HISTORY + place] * (until_s - since_s)
            until_s = since_s
            if since_s <= from_s:
                break
    return total / (to_s - from_s)


@helper
def _follow(
    reference: float,
    gate: float,
    command: float,
    most: float,
    deadband: float,
    soft: float,
    decay: float,
) -> tuple[float, float]:
    """One step. `decay` is the share of an error that the lag takes off in it.

    A soft deadband is taken off the error; a hard one only halts the gate short of its reference.
    """
    change = min(max(command - reference, -most), most)
    # A lag that is short against the step has all but caught up with the ramp.
    error = reference + change * (0.5 + 0.4 * decay**8) - gate
    move = max(min(decay * (abs(error) - soft * deadband), abs(error) - deadband), 0.0)
    return reference + change, gate + (move if error > 0 else -move)


@helper
def _run(
    model: Floats, from_s: float, to_s: float, ramp: float, rated: float, top: float, pace: float
) -> None:
    if to_s - from_s < 1e-6:
        return
    steps = min(math.ceil((to_s - from_s) / pace - 0.01), _MAX_STEPS) or 1
    span_s, history = (to_s - from_s) / steps, model[_HISTORY_AT:FIGURES_AT]
    references, gates = model[:COUNT], model[COUNT : 2 * COUNT]
    decays, commands = -np.expm1(-span_s / pace / LAGS_S), np.empty(len(DELAYS_S))
    for step in range(steps):
        for place in range(len(DELAYS_S)):
            sent_s = from_s + step * span_s - DELAYS_S[place] * pace
            commands[place] = _mean_command_mw(history, sent_s, sent_s + span_s)
        for c in range(COUNT):
            references[c], gate = _follow(
                references[c],
                gates[c],
                commands[_DELAY_OF[c]],
                _RAMP_OF[c] * ramp * span_s,
                _DEADBAND_OF[c] * rated,
                _SOFT_OF[c],
                decays[_LAG_OF[c]],
            )
            gates[c] = min(gate, top)


@helper
def _mean(weights: Floats, values: Floats) -> float:
    total = 0.0
    for c in range(COUNT):
        total += weights[c] * values[c]
    return total


@helper
def _weigh(model: Floats, reading: float, scatter: float, gap_s: float, pace: float) -> None:
    references, gates = model[:COUNT], model[COUNT : 2 * COUNT]
    biases, weights = model[2 * COUNT : 3 * COUNT], model[3 * COUNT : _HISTORY_AT]
    forget, sharpness = gap_s / (gap_s + _FORGET_S * pace), 0.25 / scatter**2
    moving = abs(_mean(weights, references) - _mean(weights, gates)) > 4 * scatter
    doubt, total = _DOUBT if moving else 1e-12, 0.0
    for c in range(COUNT):
        error = reading - gates[c] - biases[c]
        biases[c] += forget * error
        # Heavy tails: one wild reading cannot rule a candidate out.
        fit = 1 / (1 + sharpness * error * error)
        weights[c] = (weights[c] + doubt * PRIOR[c]) * fit * fit
        total += weights[c]
    weights /= total


@kernel(numba.float64[::1], *[numba.float64] * 11)
def advanced(
    old: Floats,
    from_s: float,
    to_s: float,
    command_mw: float,
    reading_mw: float,
    read_s: float,
    gap_s: float,
    scatter_mw: float,
    ramp_mw_per_s: float,
    rated_mw: float,
    top_mw: float,
    pace: float,
) -> Floats:
    """The model at `to_s`, under a command sent at `from_s`. A `gap_s` of 0 means no reading.

    `pace` stretches the candidates' times, for a plant whose cycle could not tell them apart.
    """
    model = old.copy()
    history, figures = model[_HISTORY_AT:FIGURES_AT], model[FIGURES_AT:]
    gates, weights = model[COUNT : 2 * COUNT], model[3 * COUNT : _HISTORY_AT]
    if command_mw != history[-1]:
        if from_s - history[HISTORY - 1] >= _TICK_S * pace:
            history[:-1] = old[_HISTORY_AT + 1 : FIGURES_AT]
            history[HISTORY - 1] = from_s
        history[-1] = command_mw
    if gap_s > 0:
        read_s = min(max(read_s, from_s), to_s)
        _run(model, from_s, read_s, ramp_mw_per_s, rated_mw, top_mw, pace)
        figures[READ_MW] = _mean(weights, gates)
        _weigh(model, reading_mw, scatter_mw, gap_s, pace)
        from_s = read_s
    _run(model, from_s, to_s, ramp_mw_per_s, rated_mw, top_mw, pace)

    figures[QUICK_SHARE] = _mean(weights, _QUICK_OF)
    figures[DELAY] = delay_s = _mean(weights, _DELAY_S_OF) * pace
    figures[LAG] = lag_s = _mean(weights, _LAG_S_OF) * pace
    figures[RAMP_SHARE] = share = min(_mean(weights, _RAMP_OF), 1.0)
    figures[DEADBAND] = deadband_mw = _mean(weights, _DEADBAND_OF) * rated_mw
    figures[NOW_MW] = gate_mw = _mean(weights, gates)
    reference_mw, span_s = _mean(weights, model[:COUNT]), delay_s / _MAX_STEPS
    decay, soft = -math.expm1(-span_s / lag_s), _mean(weights, _SOFT_OF)
    for step in range(_MAX_STEPS if span_s > 1e-3 else 0):
        sent_s = to_s - delay_s + step * span_s
        sent_mw = _mean_command_mw(history, sent_s, sent_s + span_s)
        most_mw = share * ramp_mw_per_s * span_s
        reference_mw, gate_mw = _follow(
            reference_mw, gate_mw, sent_mw, most_mw, deadband_mw, soft, decay
        )
    figures[AHEAD_MW], figures[AHEAD_REFERENCE_MW] = min(gate_mw, top_mw), reference_mw
    return model
