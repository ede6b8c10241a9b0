"""The operator page's data. Times are seconds since the daemon started."""

import time
from typing import Any

from dispatcher.control.outputs import AlarmKind, View
from dispatcher.monitor.catalog import VERSION
from dispatcher.monitor.state import Monitor

REFUSALS_SHOWN_S = 600
MAX_TEXT = 400


def snapshot(monitor: Monitor, trend_after_s: float) -> dict[str, Any]:
    """The present state, with the part of the trend that the page does not have yet."""
    settings = monitor.plant_file.settings
    now_s = monitor.uptime_s
    return {
        "plant": settings.plant.name,
        "version": VERSION,
        "policy": settings.policy.kind,
        "cost_unit": settings.plant.cost_unit,
        "rated_mw": sum(monitor.plant_file.rated_mw),
        "tolerance_mw": monitor.tolerance_mw,
        "wall_s": time.time(),
        "uptime_s": now_s,
        "reloaded_s": monitor.reloaded_s,
        "cycle_age_s": monitor.cycle_age_s,
        "stall_after_s": monitor.stall_after_s,
        "healthy": monitor.healthy,
        "broker_connected": monitor.broker_connected,
        "table_ready": monitor.table_ready,
        "table_building": monitor.table_building,
        "view": monitor.view and _view(monitor.view),
        "alarms": [
            {**alarm._asdict(), "text": _clip(alarm.text), "at_s": since_s}
            for alarm, since_s in monitor.alarms_since_s.items()
            # Without a broker every unit is silent, which would bury the one cause.
            if monitor.broker_connected or alarm.kind is not AlarmKind.SILENT
        ],
        "refusals": [
            {
                "source": refusal.source,
                "cause": refusal.cause,
                "detail": _clip(refusal.detail),
                "count": monitor.refused_counts[key],
                "at_s": at_s,
            }
            for key, (at_s, refusal) in monitor.last_refusals.items()
            if now_s - at_s <= REFUSALS_SHOWN_S
        ],
        "decisions": [
            {**decision.to_json(), "request_id": _clip(decision.request_id), "at_s": at_s}
            for at_s, decision in reversed(monitor.decisions)
        ],
        "trend": [point for point in monitor.trend if point.uptime_s > trend_after_s],
    }


def _view(view: View) -> dict[str, Any]:
    reason = view.status.reason
    for alarm in view.status.alarms:  # the page lists them apart
        reason = reason.replace(alarm.text, "")
    return {
        **{key: value for key, value in view._asdict().items() if key != "status"},
        "mode": view.status.state,
        "reason": _clip(reason.strip(": ") or view.status.reason),
        "ready": view.status.ready,
        "feedback": view.feedback and view.feedback._asdict(),
        "units": [
            {key: value for key, value in unit._asdict().items() if key != "wear"}
            for unit in view.units
        ],
    }


def _clip(text: str | None) -> str | None:
    return text if text is None or len(text) <= MAX_TEXT else f"{text[:MAX_TEXT]}…"
