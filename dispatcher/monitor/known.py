"""What may be shown as fact.

The controller carries on with last values when telemetry stops or is doubted. People must not take
those for measurements.
"""

from dispatcher.control.outputs import AlarmKind, Role, View
from dispatcher.plant.file import PlantFile

MET_WITHIN = 0.01  # of the plant's rating
UNMEASURED = (Role.SILENT, Role.UNKNOWN, Role.DOUBTED)


def tolerance_mw(plant_file: PlantFile) -> float:
    """How near the measured total must be to the request for the load to count as met."""
    return plant_file.settings.policy.load_tolerance_mw + MET_WITHIN * sum(plant_file.rated_mw)


def known_only(view: View) -> View:
    """Blank the plant-wide values that rest on old readings."""
    alarms = {alarm.kind for alarm in view.status.alarms}
    if AlarmKind.HEAD in alarms:
        view = view._replace(head_m=None)
    if AlarmKind.METER in alarms:
        view = view._replace(meter_mw=None)
    # A unit that fell silent at standstill is probably switched off for work: the total holds.
    unmeasured = [unit for unit in view.units if unit.role in UNMEASURED]
    if len(unmeasured) == len(view.units) or any(unit.running for unit in unmeasured):
        view = view._replace(measured_mw=None, discharge_m3s=None, optimal_discharge_m3s=None)
        if view.meter_mw is None:
            view = view._replace(tracking_error_mw=None)
    return view


def delivered_mw(view: View) -> float | None:
    """The output that the request is held against."""
    return view.measured_mw if view.meter_mw is None else view.meter_mw
