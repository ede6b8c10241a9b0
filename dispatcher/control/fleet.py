"""All the units together, and whether enough is known about them to act."""

from collections.abc import Mapping

from dispatcher.control.inputs import Reading
from dispatcher.control.outputs import Role
from dispatcher.control.supervision import supervise
from dispatcher.control.track import Phase, Track
from dispatcher.plant.file import PlantFile


class Fleet:
    def __init__(self, file: PlantFile) -> None:
        self._file = file
        self._timeout_s = file.settings.control.telemetry_timeout_s
        self._gathering = True
        self._first_heard_s: float | None = None
        self.plant = file.live_plant()
        self.tracks = tuple(Track(file, index, unit) for index, unit in enumerate(self.plant.units))
        self.known = False

    @property
    def output_mw(self) -> float | None:
        """The plant total, with silent units at their last output."""
        outputs_mw = [track.output_mw for track in self.tracks if track.output_mw is not None]
        return sum(outputs_mw) if len(outputs_mw) == len(self.tracks) else None

    def set_head(self, level_m: float | None) -> None:
        if level_m != self.plant.head_m:
            self.plant = self._file.live_plant(level_m)
            for track, unit in zip(self.tracks, self.plant.units, strict=True):
                track.set_unit(unit)

    def release(self) -> None:
        """Forget the commands in force, so that the next ones begin from measured outputs."""
        for track in self.tracks:
            track.drive = None

    def distrust(self) -> None:
        for track in self.tracks:
            track.distrust()
        self._gathering, self._first_heard_s = True, None

    def observe(
        self, readings: Mapping[str, Reading], now_s: float, governors_acting: bool
    ) -> None:
        for track in self.tracks:
            track.observe(readings.get(track.id), now_s)
            supervise(track, now_s, governors_acting)
            output_mw, drive = track.output_mw or 0.0, track.drive
            if track.role is Role.DISPATCHED and drive is not None and drive.phase is Phase.ON:
                # Should it drop out now, noise must not be taken for a change of its share.
                on_target = abs(output_mw - drive.target_mw) <= track.noise_mw
                track.steady.rest_at(drive.target_mw if on_target else output_mw)
            elif not (governors_acting and track.role is Role.MANUAL and track.running):
                track.steady.update(output_mw, now_s)
        self.known = self._enough_heard(now_s)

    def _enough_heard(self, now_s: float) -> bool:
        """After a gap, units report one by one: wait for the rest before calling them silent."""
        expected = [track for track in self.tracks if track.rules.in_service]
        heard = sum(track.fresh for track in expected)
        if not heard:
            self._gathering, self._first_heard_s = True, None
        elif self._gathering:
            if self._first_heard_s is None:
                self._first_heard_s = now_s
            waited = now_s - self._first_heard_s >= self._timeout_s
            counted = all(track.output_mw is not None for track in expected)
            self._gathering = not (heard == len(expected) or (waited and counted))
        return not self._gathering
