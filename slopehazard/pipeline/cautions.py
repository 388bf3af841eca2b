"""Warnings about pipelines that are valid, but likely to show ground as safer than was meant."""

from __future__ import annotations

from collections.abc import Iterator

from slopehazard._errors import listing
from slopehazard.pipeline.grounds import GroundType
from slopehazard.pipeline.sections import Pipeline, Scenario


def doubts_about(grounds: list[GroundType], scenarios: dict[str, Scenario], pipeline: Pipeline) -> Iterator[str]:
    if presets := sorted({ground.preset for ground in grounds if ground.preset}):
        yield f"Ground values from the presets {listing(presets)} are illustrative: they are no site investigation."
    for ground in grounds:
        for mechanism, values in ground.mechanisms.items():
            yield from (f"In [ground.{ground.name}.{mechanism}]: {doubt}" for doubt in values.doubts())
    if exact := [
        ground.name for ground in grounds if not all(values.model_cov for values in ground.mechanisms.values())
    ]:
        yield (
            f"No model_cov is set for {listing(exact)}, so the means and the model count as exact, and small p_f "
            "are too small."
        )
    yield from _about_water(grounds, scenarios)
    events = [name for name, scenario in scenarios.items() if scenario.return_period]
    if events and pipeline.design_period is None:
        yield (
            f"There is no design_period, so the return periods of {listing(events)} are not used. The maps "
            "are conditional."
        )
    if pipeline.design_period is not None and not events:
        yield "No scenario has a return_period, so the hazard over the design period includes no storm or earthquake."


def _is_wet(scenario: Scenario) -> bool:
    return bool(scenario.wetness or scenario.recharge)


def _about_water(grounds: list[GroundType], scenarios: dict[str, Scenario]) -> Iterator[str]:
    frictional = {kind for ground in grounds for kind, values in ground.mechanisms.items() if values.friction}
    deep = sorted(frictional - {"shallow"})
    everyday = next((scenario for scenario in scenarios.values() if scenario.return_period is None), Scenario())
    for name, scenario in scenarios.items():
        given = scenario.model_fields_set
        if deep and _is_wet(scenario) and "pore_pressure_ratio" not in given:
            yield (
                f"In '{name}', wetness acts on shallow slides only: {' and '.join(deep)} slides stay dry. Give "
                "pore_pressure_ratio."
            )
        if "shallow" in frictional and scenario.pore_pressure_ratio and not given & {"wetness", "recharge"}:
            yield f"In '{name}', pore_pressure_ratio does not act on shallow slides, which stay dry. Give wetness."
        if (_is_wet(everyday) or everyday.pore_pressure_ratio) and not given & {
            "wetness",
            "recharge",
            "pore_pressure_ratio",
        }:
            yield f"'{name}' gives no water, so it is dry: a scenario takes nothing over from the everyday one."
        if _is_wet(scenario) and not scenario.pore_pressure_ratio and not frictional:
            yield f"Water has no effect in '{name}': the ground has no friction, so the analysis is in total stress."
