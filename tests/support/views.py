"""Made-up states of a plant, for testing what shows them."""

from dispatcher.control.inputs import LoadSource, Mode
from dispatcher.control.outputs import Decision, Feedback, Role, Status, UnitView, View, Wear
from dispatcher.monitor.state import Monitor
from dispatcher.plant.file import parse_plant


class Clock:
    def __init__(self):
        self.now_s = 1000.0

    def __call__(self):
        return self.now_s


def plant_file(units=4, name="riverside"):
    unit = {"curve": "c", "min_mw": 10, "max_mw": 300, "zones_mw": [[80, 180]]}
    return parse_plant(
        {
            "plant": {"name": name, "step_mw": 1},
            "curves": {"c": {"points": [[10, 45], [80, 108.5], [180, 199], [300, 304]]}},
            "units": [{"id": f"u{number}", **unit} for number in range(1, units + 1)],
        }
    )


def unit_view(number, power_mw, **changes):
    return UnitView(
        id=f"u{number}",
        role=Role.DISPATCHED,
        running=bool(power_mw),
        measured_mw=power_mw,
        command_mw=power_mw,
        target_mw=power_mw,
        age_s=0.2,
        min_mw=10,
        max_mw=300,
        rated_mw=300,
        zones_mw=((80, 180),),
        in_zone=False,
        wear=Wear(),
    )._replace(**changes)


def view(units=None, *, alarms=(), mode=Mode.AUTO, ready=True, reason="Dispatching.", **changes):
    units = tuple(units or (unit_view(n, mw) for n, mw in enumerate((295, 290, 65, 0), 1)))
    total_mw = sum(unit.measured_mw or 0 for unit in units)
    return View(
        at_s=0.0,
        status=Status(mode, reason, tuple(alarms), ready),
        units=units,
        requested_mw=total_mw,
        measured_mw=total_mw,
        discharge_m3s=total_mw + 40,
        optimal_discharge_m3s=total_mw + 38,
        head_m=None,
        frequency_hz=None,
    )._replace(**changes)


def full_view(**changes):
    """With every optional value, each a different number."""
    units = [unit_view(1, 286, ceiling_mw=287), unit_view(2, 250)]
    return view(
        units,
        head_m=110,
        frequency_hz=50,
        tracking_error_mw=-1.5,
        trim_mw=4.2,
        meter_mw=521,
        requested_mw=522,
        feedback=Feedback((360, 587), 7.5, 522, LoadSource.SCHEDULE),
        requested_m3s=570,
        scheduled_mw=530,
        schedule_left_s=10_800,
        river_min_m3s=230,
        river_max_m3s=900,
    )._replace(**changes)


def decision(load_mw=650, reason="Least water, with no crossing.", request_id=None):
    return Decision(request_id, load_mw, {"u1": load_mw}, 688, 688, 0, 1, 1, 0, 65, reason)


def running_monitor(units=4, name="riverside"):
    """A monitor with a table and a broker, and the clock that the test moves."""
    clock = Clock()
    monitor = Monitor(plant_file(units, name), clock)
    monitor.set_table(ready=True, building=False)
    monitor.set_broker(True)
    return monitor, clock
