"""What the plant file and the head say of a unit."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from dispatcher.control.bands import running_bands
from dispatcher.optimize.grid import allowed_steps
from dispatcher.plant.curves import Interval
from dispatcher.plant.file import PlantFile
from dispatcher.plant.model import Unit
from dispatcher.plant.sections.control import ControlSection
from dispatcher.plant.sections.units import UnitSection

FOLLOW_TOLERANCE_SHARE = 0.02
CONFIRM_S = 5.0


@dataclass(frozen=True, slots=True)
class Spec:
    id: str
    rules: UnitSection
    control: ControlSection
    rated_mw: float
    ramp_mw_per_s: float
    noise_mw: float
    tolerance_mw: float
    step_mw: float

    @classmethod
    def of(cls, file: PlantFile, index: int) -> Self:
        settings = file.settings
        rules, rated_mw, noise_mw = (
            settings.units[index],
            file.rated_mw[index],
            file.noise_mw[index],
        )
        return cls(
            rules.id,
            rules,
            settings.control,
            rated_mw,
            file.ramps_mw_per_s[index],
            noise_mw,
            rules.follow_tolerance_mw or max(FOLLOW_TOLERANCE_SHARE * rated_mw, 2 * noise_mw),
            settings.plant.step_mw,
        )

    @property
    def confirm_s(self) -> float:
        """A surprising reading stands if no other gainsays it for this long."""
        return max(CONFIRM_S, 1.5 * self.control.cycle_s)

    def on_grid_mw(self, power_mw: float) -> float:
        return round(math.floor(power_mw / self.step_mw + 1e-9) * self.step_mw, 9)


class Limits(NamedTuple):
    """Where the unit may run at the present head."""

    full: Unit
    cap_mw: float | None  # the derating that it reports
    unit: Unit  # with that derating
    bands_mw: tuple[Interval, ...]
    lowest_mw: float
    usable: bool

    @classmethod
    def of(cls, spec: Spec, full: Unit, cap_mw: float | None = None) -> Self:
        unit = derated(full, cap_mw)
        bands_mw = running_bands(unit)
        usable = any(high > 0 for _, high in allowed_steps(unit, spec.step_mw))
        return cls(
            full, cap_mw, unit, bands_mw, bands_mw[0][0] if bands_mw else unit.min_mw, usable
        )

    def idle_mw(self, spec: Spec) -> float:
        """Above this, the unit is loaded."""
        return self.lowest_mw + 3 * spec.tolerance_mw

    def reported(self, spec: Spec, max_mw: float | None) -> Self:
        """Follow a falling limit at once, a rising one only beyond noise: each costs a table."""
        if max_mw is None or max_mw >= spec.rated_mw:
            return self if self.cap_mw is None else self.of(spec, self.full)
        cap_mw = spec.on_grid_mw(max_mw)
        if self.cap_mw is not None and self.cap_mw <= cap_mw <= self.cap_mw + spec.noise_mw:
            return self
        return self.of(spec, self.full, cap_mw)


def derated(unit: Unit, cap_mw: float | None) -> Unit:
    return unit if cap_mw is None or cap_mw >= unit.max_mw else replace(unit, max_mw=cap_mw)
