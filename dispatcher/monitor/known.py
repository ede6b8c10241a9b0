"""What may be shown as fact.

The controller carries on with last values when telemetry stops. People must not take those for
measurements.
"""

from dispatcher.control.outputs import AlarmKind, Role, View
from dispatcher.plant.file import PlantFile

MET_WITHIN = 0.01  # of the plant's rating


def tolerance_mw(plant_file: PlantFile) -> float:
    """How near the measured total must be to the request for the load to count as met."""
    return plant_file.settings.policy.load_tolerance_mw + MET_WITHIN * sum(plant_file.rated_mw)


def known_only(view: View) -> View:
    """Blank the plant-wide values that rest on old readings."""
    # A unit that fell silent at standstill is probably switched off for work: the total holds.
    if any(unit.role is Role.SILENT and unit.running for unit in view.units) or all(
        unit.role in (Role.SILENT, Role.UNKNOWN) for unit in view.units
    ):
        view = view._replace(measured_mw=None, discharge_m3s=None, optimal_discharge_m3s=None)
    if any(alarm.kind is AlarmKind.HEAD for alarm in view.status.alarms):
        view = view._replace(head_m=None)
    return view
