import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.synthetic_plants import large_plant
from dispatcher import InputError, sweep
from dispatcher.optimize.limits import size_of

sweep_module = sys.modules["dispatcher.optimize.sweep"]


def test_progress_rises_to_one_and_changes_nothing(geheyan, table, monkeypatch):
    monkeypatch.setattr(sweep_module, "_ARCS_PER_REPORT", 1_000_000)
    seen = []
    stages = sweep(geheyan, seen.append).stages
    assert len(seen) > 20
    assert seen == sorted(seen)
    assert seen[-1] == pytest.approx(1)
    assert all(map(np.array_equal, stages, table.stages))


def test_progress_can_abandon_the_sweep(geheyan):
    def abandon(_):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        sweep(geheyan, abandon)


def test_the_size_is_known_beforehand(geheyan, table):
    assert size_of(geheyan).table_bytes == sum(stage.nbytes for stage in table.stages)


@pytest.mark.parametrize(("units", "step_mw"), [(320, 0.1), (32, 0.001), (1, 1e-6)])
def test_an_oversized_plant_is_refused_with_a_step_that_fits(units, step_mw):
    plant = replace(large_plant("smooth", identical=True, units=units), step_mw=step_mw)
    with pytest.raises(InputError, match="too large") as refusal:
        sweep(plant)
    advised_mw = float(re.search(r"a step of (\S+) MW would fit", str(refusal.value))[1])
    assert size_of(replace(plant, step_mw=advised_mw)).fits
    assert not size_of(replace(plant, step_mw=advised_mw / 2.5)).fits


def test_limits_off_the_grid_round_inwards(geheyan):
    unit = replace(geheyan.units[0], min_mw=10.01, max_mw=299.99, zones_mw=((79.99, 180.01),))
    table = sweep(replace(geheyan, units=(unit,)))
    assert table.ranges_mw == ((0, 0), (10.1, 79.9), (180.1, 299.9))


def test_a_must_run_unit_needs_an_output_on_the_grid(geheyan):
    unit = replace(geheyan.units[0], max_mw=80, must_run=True)
    with pytest.raises(InputError, match=r"u1 must run.*finer step"):
        sweep(replace(geheyan, units=(unit,), step_mw=100))


def test_kernels_compile_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    environ = {
        **os.environ,
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }
    code = (
        "from dispatcher.optimize.kernels.convolve import convolve as f;"
        "print(f.stats[0], len(f.signatures))"
    )
    done = subprocess.run([sys.executable, "-c", code], env=environ, capture_output=True, text=True)
    assert done.stdout == "None 1\n", done.stderr
