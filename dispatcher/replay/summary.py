"""The comparison in words and cells, for the terminal and the report alike."""

from dispatcher.control.targets.policies.prices import Prices
from dispatcher.history.notes import counted, span
from dispatcher.plant.sections.policy import PolicySection
from dispatcher.replay.result import Replay


def volume_unit(result: Replay) -> str:
    """What the cost unit adds up to over seconds."""
    rate = result.plant.cost_unit
    return rate.removesuffix("/s") if rate.endswith("/s") else f"{rate}·s"


def introduction(result: Replay, policy: PolicySection) -> str:
    unit = volume_unit(result)
    return (
        f"{counted(len(result.time_s), 'row')} over {span(float(result.duration_s.sum()))}, "
        f"at a step of {result.plant.step_mw:g} MW. The least water for these loads is "
        f"{result.least_water_m3:,.0f} {unit}. A {describe(Prices.of(result.plant, policy), unit)}."
    )


def describe(prices: Prices, unit: str) -> str:
    """Such as "crossing costs 20,000 m³, a start 5,000 to 9,000 and a stop 0"."""
    crossing, start, stop = (
        " to ".join(f"{price_m3:,.10g}" for price_m3 in sorted({min(each), max(each)}))
        for each in prices
    )
    return f"crossing costs {crossing} {unit}, a start {start} and a stop {stop}"


def comparison(result: Replay) -> tuple[list[str], list[list[str]]]:
    """Headers, and a row of cells for each policy."""
    unit, scores = volume_unit(result), [run.score for run in result.runs.values()]
    columns = {
        "policy": list(result.runs),
        f"water {unit}": [f"{score.water_m3:,.0f}" for score in scores],
        f"excess cost {unit}": [f"{round(score.excess_cost_m3):,}" for score in scores],
        "crossings": [f"{score.crossings:,}" for score in scores],
        "starts": [f"{score.starts:,}" for score in scores],
        "stops": [f"{score.stops:,}" for score in scores],
        "moved MW": [f"{score.movement_mw:,.0f}" for score in scores],
        "in zone min": [f"{score.zone_time_s / 60:,.1f}".removesuffix(".0") for score in scores],
        "missed MWh": [f"{score.missed_mwh:,.2f}".removesuffix(".00") for score in scores],
    }
    if result.log_breaches is not None:
        columns["breaches"] = [f"{score.river_breaches:,}" for score in scores]
    return list(columns), [list(cells) for cells in zip(*columns.values(), strict=True)]


def remarks(result: Replay) -> list[str]:
    """What a reader must know to compare the rows fairly."""
    unit, runs = volume_unit(result), result.runs
    sentences = [f"{name} is left out: {reason}." for name, reason in result.left_out.items()]
    if result.log_breaches is not None:
        sentences.append(
            f"The log breaks the river's limits {counted(result.log_breaches, 'time')}."
        )
    charges = [
        f"{name} {run.score.missed_charge_m3:,.0f}"
        for name, run in runs.items()
        if run.score.missed_charge_m3 >= 0.5
    ]
    if charges:
        sentences.append(
            f"Missed load lowers the water used, so it is charged back, in {unit}: "
            f"{'; '.join(charges)}."
        )
    if "recorded" in runs and runs["recorded"].score.zone_time_s:
        sentences.append(
            "recorded rests inside zones, which no policy may do. That has no price here, so its "
            "excess cost can be lower than any policy's."
        )
    return sentences
