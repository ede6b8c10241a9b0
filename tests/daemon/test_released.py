"""Files that the first release wrote, and a daemon of that release beside one of this."""

import json
import shutil
import subprocess
import tarfile
from pathlib import Path

import pytest

from dispatcher.control.inputs import Mode
from dispatcher.daemon.election import Beat
from dispatcher.daemon.snapshot import Snapshot
from dispatcher.history.read import read_log
from dispatcher.monitor import journal
from dispatcher.optimize import store
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.file import read_plant_file
from tests.support.brokers import ROOT, DaemonProcess, wait_until
from tests.support.commands import missing, require_tool
from tests.support.cores import Machine
from tests.support.wire import DaemonThread, Wire

RELEASE = "1b3d552"
WRITTEN = Path(__file__).parent / "released"
AT_700_MW = {"u1": 270.0, "u2": 250.0, "u3": 180.0}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(WRITTEN, tmp_path / "copy")


def test_its_saved_state_opens_whole():
    snapshot = Snapshot.read((WRITTEN / "state-example.json").read_bytes())
    old = snapshot.controller
    file = read_plant_file(WRITTEN / "plant.toml")
    machine = Machine(file, dict(AT_700_MW), old["saved_s"] + 10).restore(snapshot)
    state = machine.core.controller.state
    assert state.fleet.units[2].odometer.switched_s == old["units"]["u3"]["switched_s"]
    memory = state.targets.memory.to_json()
    assert all(memory[key] == old["memory"][key] for key in ("load_mw", "means_mw", "loads_mw"))

    assert dict(machine.run(1))["status"]["state"] == "hold"
    out = dict(machine.run(1, ("mode/set", "auto")))
    assert (out["decision"]["request_id"], out["decision"]["load_mw"]) == ("standing", 700)
    assert out["units/u1/setpoint"]["seq"] > snapshot.seq
    for unit in machine.core.controller.view().units:
        wear = old["units"][unit.id]["wear"]
        assert {key: getattr(unit.wear, key) for key in wear} == wear


def test_its_table_opens_whole(folder):
    plant = read_plant_file(folder / "plant.toml").live_plant()
    stored, swept = store.load(plant, folder), sweep(plant)
    for load_mw in range(10, 905, 5):
        assert stored.optimal_discharge_m3s(load_mw) == swept.optimal_discharge_m3s(load_mw)


def test_its_journal_is_read_and_continued(folder):
    path = folder / "journal-example.000001.jsonl"
    old = path.read_text()
    decisions = [entry for entry in map(json.loads, old.splitlines()) if "decision" in entry]
    newer = decisions[-1] | {"ts": "2031-01-01T00:00:00.000Z"}
    journal.Journal(folder, "example", 10**6).append([newer])
    assert path.read_text().startswith(old)
    loads_mw = [entry["decision"]["load_mw"] for entry in [*decisions, newer]]
    assert read_log(path, list(AT_700_MW)).load_mw.tolist() == loads_mw


def test_its_beat_is_read_whole():
    raw = (WRITTEN / "beat.json").read_bytes()
    beat = Beat.model_validate_json(raw)
    assert beat.mode is Mode.HOLD
    assert beat.model_dump(mode="json", exclude_unset=True) == json.loads(raw)


@pytest.fixture(scope="module")
def old_code(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    command = [require_tool("git"), "archive", "-o", folder / "code.tar", RELEASE, "dispatcher"]
    if subprocess.run(command, cwd=ROOT, capture_output=True).returncode:
        missing(f"commit {RELEASE}")
    with tarfile.open(folder / "code.tar") as archive:
        archive.extractall(folder)
    return folder


def test_it_and_this_release_never_both_command(old_code, folder, mosquitto):
    """The old daemon's commands are valid for 5 s, the new one's for 7 s."""
    plant = folder / "plant.toml"
    env = {"DISPATCHER_POLICY__KIND": "optimal", "DISPATCHER_CONTROL__CYCLE_S": 0.1}
    old = DaemonProcess(plant, mosquitto, env=env | {"DISPATCHER_STORAGE__DIR": "old"})
    old.cwd = old_code
    env |= {"DISPATCHER_STORAGE__DIR": "new", "DISPATCHER_CONTROL__VALID_FOR_S": 7}
    with Wire(mosquitto, "hydro/example", AT_700_MW) as wire, old:
        wire.wait("status", state="auto")
        wire.ask(700)
        wire.wait("units/u1/setpoint")
        assert not any("term" in beat for beat in wire.bodies("lease"))
        with DaemonThread(plant, mosquitto, env) as new:
            new.wait_reason("Standing by")
            wire.wait_beats(20)  # longer than a standby waits
            assert wire.commanders() == [5]

            old.freeze()
            wire.wait("units/u1/setpoint", valid_for_s=7)
            assert new.monitor.view.requested_mw == 700
            old.thaw()
            old.wait_for_log("Standing by")
            old.restart()
            old.wait_for_log("Standing by", count=old.log.count("Standing by") + 1)
            wire.ask(705)
            wire.wait_beats(20)
            assert wire.commanders() == [5, 7]
        since = wire.mark()
        assert wire.wait("decision", since=since)["load_mw"] == 705
        wait_until(lambda: wire.commanders() == [5, 7, 5], "the old daemon's commands")
