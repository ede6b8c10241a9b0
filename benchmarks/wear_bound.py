"""How near hindsight can any live policy come on a daily sine under correlated noise?

    python -m benchmarks.wear_bound LOG

Fits that model to the whole of an evenly spaced log, solves for the policy that is optimal under
it, and runs that on the log. It knows from the first row what `wear` must learn, but not the noise
to come. Geheyan at a 1 MW step.
"""

import sys

import numpy as np

from dispatcher.control.targets.policies.candidates import Candidates
from dispatcher.control.targets.policies.patterns import Patterns, level_of
from dispatcher.control.targets.policies.prices import Prices
from dispatcher.control.targets.policies.splitter import Splitter
from dispatcher.history.read import read_log
from dispatcher.optimize.grid import twins
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.example import example_path
from dispatcher.plant.file import read_plant_file
from dispatcher.replay.runner import replay


def main(log_path: str) -> None:
    file, history = read_plant_file(example_path()), read_log(log_path)
    policy, table = file.settings.policy, sweep(file.plant(step_mw=1))
    splitter = Splitter(table, 0)
    space = Patterns(twins(table.plant), splitter.bands.levels, table.plant.turns)
    prices = Prices.of(table.plant, policy)
    candidates = Candidates(space.all(), space, splitter, prices, 1)
    hold_s, totals = history.duration_s[0], np.arange(1201)
    served, water_m3s = candidates.serve(totals)
    water_m3s[np.abs(served - totals) > np.abs(served - totals).min(axis=0)] = 1e9
    loss_m3 = (water_m3s - water_m3s.min(axis=0)).T * hold_s
    prices_m3 = prices.between(candidates.levels[:, None], candidates.levels)

    angle = 2 * np.pi * history.time_s / 86_400
    basis = np.column_stack((np.ones(len(angle)), np.sin(angle), np.cos(angle)))
    wave_mw = basis @ np.linalg.lstsq(basis, history.load_mw)[0]
    noise_mw = history.load_mw - wave_mw
    keep = noise_mw[1:] @ noise_mw[:-1] / (noise_mw[:-1] @ noise_mw[:-1])
    shock_mw = (noise_mw[1:] - keep * noise_mw[:-1]).std()

    # Value iteration over the time of day and the load, two days being enough to settle.
    day, reach = round(86_400 / hold_s), round(5 * noise_mw.std())
    held_m3, best_m3 = np.zeros((day, *loss_m3.shape), np.float32), np.zeros(loss_m3.shape)
    for row in range(2 * day - 1, -1, -1):
        now, then = (totals[np.abs(totals - wave_mw[row + k]) <= reach] for k in (0, 1))
        means_mw = wave_mw[row + 1] + keep * (now - wave_mw[row])
        odds = np.exp(-0.5 * ((then - means_mw[:, None]) / shock_mw) ** 2)
        held = loss_m3[now] + odds @ best_m3[then] / odds.sum(axis=1, keepdims=True)
        held_m3[row % day] = loss_m3
        held_m3[row % day, now] = held - held.min()
        best_m3[now] = (held[:, None, :] + prices_m3).min(axis=2)

    result = replay(file, history, ["wear", "hindsight"], 1)
    place = candidates.places[space.merge(list(map(level_of, table.plant.units, result.start_mw)))]
    cost_m3 = 0.0
    for row, total in enumerate(history.load_mw.round().astype(int)):
        new = int((prices_m3[place] + held_m3[row % day, total]).argmin())
        cost_m3, place = cost_m3 + prices_m3[place, new] + loss_m3[total, new], new
    wear, hindsight = (run.score.excess_cost_m3 for run in result.runs.values())
    print(f"told the model: {cost_m3 / hindsight:.3f} x hindsight; wear: {wear / hindsight:.3f}")


if __name__ == "__main__":
    main(sys.argv[1])
