"""Which load stands: `obey` takes each order, and `advance` answers once a step.

Both return the very state that they were given when nothing has changed.
"""

from collections.abc import Callable
from typing import NamedTuple

from dispatcher.control.inputs import LoadLost, LoadSource, Refusal, Schedule, Setpoint
from dispatcher.control.instants import NEVER, Instant
from dispatcher.control.outputs import Alarm, AlarmKind
from dispatcher.control.request.admission import Stamps, judge_load
from dispatcher.control.request.live import TOO_OLD, Live, Load, checked, offered
from dispatcher.control.request.ramp import Ramp, ramped
from dispatcher.control.request.schedule import Timetable, revised
from dispatcher.plant.file import PlantFile

NEAR_SHARE = 0.01  # of capacity: a load this near the plant's output does not move it

_NO_SCHEDULE = Alarm(AlarmKind.SCHEDULE, "The schedule has no load for now, so the load holds.")
_FALLEN_BACK = Alarm(AlarmKind.SCHEDULE, "The schedule gives the load until a setpoint comes.")


class Standing(NamedTuple):
    live: Live = Live()
    timetable: Timetable = Timetable()
    source: LoadSource = LoadSource.SETPOINT  # as chosen; a fall-back does not change it
    load: Load | None = None  # in force; it holds while its source has nothing to say
    serial: int = 0
    ramp: Ramp | None = None
    following: LoadSource | None = None  # the source that the units were last commanded by
    live_followed_s: Instant = NEVER  # when they last ceased to follow the live source
    idle_s: Instant = NEVER  # when they last ceased to follow any
    listening_s: Instant = NEVER  # since when a silence of the live source counts


class Facts(NamedTuple):
    now_s: float
    wall_s: float
    measured_mw: float | None  # None until every unit is known
    commanding: bool  # in auto, not inhibited, and with telemetry
    power_mw: Callable[[float], float] | None = None  # what the plant can make of a discharge


class Demand(NamedTuple):
    load_mw: float  # what to plan for
    now_mw: float  # what the plant should give this cycle, after the plant ramp
    request_id: str | None
    serial: int  # changes whenever a new decision is owed
    source: LoadSource = LoadSource.SETPOINT  # the one in use
    discharge_m3s: float | None = None  # set if this is what was asked


def obey(
    file: PlantFile,
    standing: Standing,
    order: Setpoint | LoadLost | Schedule | LoadSource,
    facts: Facts,
) -> tuple[Standing, Refusal | None]:
    """Judge an order. If it is accepted, the next `advance` acts on it."""
    refusal = None
    if isinstance(order, Setpoint):
        new, refusal = _offer(file, standing, order, facts)
    elif isinstance(order, Schedule):
        timetable, refusal = revised(file, standing.timetable, order, facts.wall_s)
        new = standing._replace(timetable=timetable)
    elif isinstance(order, LoadLost):
        lost = standing.live.lost or f"The source of setpoints is lost: {order.detail.rstrip('.')}."
        new = standing._replace(live=standing.live._replace(lost=lost))
    else:
        new = standing._replace(source=order)
    return standing if new == standing else new, refusal


def advance(
    file: PlantFile, standing: Standing, facts: Facts
) -> tuple[Standing, Demand | None, tuple[Alarm, ...]]:
    """The load for this step, or None if there is nothing to act on."""
    standing = _watch(file, standing, facts)
    source, scheduled_mw = _source(file, standing, facts.wall_s)
    following = source if facts.commanding else None
    if following is not standing.following:
        standing = _hand_over(file, standing, following, facts)

    live, load = standing.live, standing.load
    if scheduled_mw is not None:
        load = Load(scheduled_mw, None, None, True)
    elif source is LoadSource.SETPOINT and live.load is not None and not live.unchecked:
        load = live.load
    if load is not None and load.discharge_m3s is not None:
        load = _worth(load, facts)
    turned = load != standing.load
    if turned:
        standing = standing._replace(load=load, serial=standing.serial + 1)
    ramp = None
    if load is not None and facts.commanding and facts.measured_mw is not None:
        ramp = ramped(file, standing.ramp, load.load_mw, turned, facts.measured_mw, facts.now_s)
    if ramp is not standing.ramp:
        standing = standing._replace(ramp=ramp)

    alarms = live.alarms if standing.source is LoadSource.SETPOINT else ()
    if source is LoadSource.SCHEDULE and scheduled_mw is None:
        alarms += (_NO_SCHEDULE,)
    elif source is not standing.source:
        alarms += (_FALLEN_BACK,)
    if load is None:
        return standing, None, alarms
    now_mw = load.load_mw if ramp is None else ramp.load_mw
    demand = Demand(
        load.load_mw, now_mw, load.request_id, standing.serial, source, load.discharge_m3s
    )
    return standing, demand, alarms


def restored(file: PlantFile, standing: Standing, recent: bool) -> Standing:
    """What is left of saved state after a restart. The schedule and the source always are."""
    loads = [load for load in (standing.load, standing.live.load) if load is not None]
    if recent and not any(judge_load(file, load.load_mw) for load in loads):
        return standing._replace(listening_s=NEVER)
    live = Live(lost=standing.live.lost)
    return Standing(live, standing.timetable, standing.source, serial=standing.serial)


def from_format_1(
    load_mw: float | None, request_id: str | None, newest_ts_s: float | None, saved_s: float
) -> Standing:
    """The first format kept no age, so its setpoint counts as heard at `saved_s`."""
    load = None if load_mw is None else Load(load_mw, request_id)
    return Standing(Live(load, heard_s=saved_s, stamps=Stamps(newest_ts_s)))


def _offer(
    file: PlantFile, standing: Standing, setpoint: Setpoint, facts: Facts
) -> tuple[Standing, Refusal | None]:
    old = standing.live
    load = Load(setpoint.load_mw, setpoint.request_id)
    if setpoint.discharge_m3s is not None:
        plant = file.plant()
        full_m3s = plant.discharge_m3s([unit.max_mw for unit in plant.units])
        load_mw = setpoint.discharge_m3s * plant.capacity_mw / full_m3s if full_m3s else 0.0
        load = Load(load_mw, setpoint.request_id, setpoint.discharge_m3s)
    standing_loads = (None if old.unchecked else old.load, standing.load)
    from_mw = [_worth(each, facts).load_mw for each in standing_loads if each is not None]
    if not from_mw and facts.measured_mw is not None:
        from_mw = [facts.measured_mw]
    asked_mw = load.load_mw if judge_load(file, load.load_mw) else _worth(load, facts).load_mw
    step_mw = min((abs(asked_mw - mw) for mw in from_mw), default=None)
    live, refusal = offered(file, old, setpoint, load, step_mw, facts.now_s)
    owed = refusal is None and not setpoint.repeat and standing.source is LoadSource.SETPOINT
    return standing._replace(live=live, serial=standing.serial + owed), refusal


def _watch(file: PlantFile, standing: Standing, facts: Facts) -> Standing:
    """What time and telemetry tell of the live source."""
    live, timeout_s = standing.live, file.settings.setpoint.timeout_s
    if live.unchecked and live.load is not None and facts.measured_mw is not None:
        live = checked(file, live, abs(_worth(live.load, facts).load_mw - facts.measured_mw))
    if timeout_s is not None and live.lost is None:
        if standing.listening_s == NEVER:
            standing = standing._replace(listening_s=facts.now_s)
        if facts.now_s - max(live.heard_s, standing.listening_s) > timeout_s:
            live = live._replace(lost=f"No good setpoint has come for {timeout_s:g} s.")
    return standing if live is standing.live else standing._replace(live=live)


def _source(file: PlantFile, standing: Standing, wall_s: float) -> tuple[LoadSource, float | None]:
    """The source in use and, if that is the schedule, what it says."""
    if standing.source is LoadSource.SCHEDULE:
        return standing.source, standing.timetable.load_mw(wall_s)
    if standing.live.lost and file.settings.schedule.fallback:
        scheduled_mw = standing.timetable.load_mw(wall_s)
        if scheduled_mw is not None or (standing.load and standing.load.scheduled):
            return LoadSource.SCHEDULE, scheduled_mw
    return standing.source, None


def _hand_over(
    file: PlantFile, standing: Standing, following: LoadSource | None, facts: Facts
) -> Standing:
    """Commands begin, end or change their source. An old load must not move the plant then."""
    live, load, was = standing.live, standing.load, standing.following
    followed_s = facts.now_s if was is LoadSource.SETPOINT else standing.live_followed_s
    idle_s = standing.idle_s if was is None else facts.now_s
    oldest_s = facts.now_s - file.settings.setpoint.resume_within_s
    if following is not None:
        if idle_s < oldest_s and _far(file, load, facts):
            load = None
        old = max(live.heard_s, followed_s) < oldest_s
        if following is LoadSource.SETPOINT and old and _far(file, live.load, facts):
            load = load if load is not None and load.scheduled else None
            live = live._replace(load=None, trouble=TOO_OLD)
    return standing._replace(
        live=live, load=load, following=following, live_followed_s=followed_s, idle_s=idle_s
    )


def _far(file: PlantFile, load: Load | None, facts: Facts) -> bool:
    if load is None or facts.measured_mw is None:
        return load is not None
    capacity_mw, load_mw = sum(file.rated_mw), _worth(load, facts).load_mw
    return abs(min(load_mw, capacity_mw) - facts.measured_mw) > NEAR_SHARE * capacity_mw


def _worth(load: Load, facts: Facts) -> Load:
    """A discharge at its present worth, which follows the head and the units at hand."""
    if load.discharge_m3s is None or facts.power_mw is None:
        return load
    return load._replace(load_mw=facts.power_mw(load.discharge_m3s))
