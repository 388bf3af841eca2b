"""An explanation as one page that needs no network."""

from __future__ import annotations

from typing import Any

from slopehazard._base.drawing import figure_uri
from slopehazard._base.progress import Progress
from slopehazard._base.workers import Mapper
from slopehazard.decisions.explain.figures import effects_figure, fall_line, section_figure, sources_map
from slopehazard.decisions.explain.rerun import Rerun
from slopehazard.decisions.explain.working import Working, effects
from slopehazard.reports.templating import rendered


def pictures_of(
    rerun: Rerun,
    answer: dict[str, Any],
    source: tuple[int, int],
    working: Working | None,
    mapper: Mapper,
    progress: Progress,
) -> dict[str, str]:
    """By name. `scenario` is the name of the one that the last is drawn for."""
    names = list(rerun.job.plan.scenarios)
    scenario = next((names.index(name) for name in answer["by_scenario"] if name in names), 0)
    line = fall_line(rerun, source)
    pictures = {
        "map": figure_uri(sources_map(rerun, answer["sources"], line)),
        "section": figure_uri(section_figure(rerun, line, source, working, scenario)),
    }
    if working:
        pf = answer["working"]["scenarios"][names[scenario]]["pf_by_mechanics"]
        chart = effects_figure(list(effects(working, scenario, mapper, progress)), pf)
        pictures |= {"effects": figure_uri(chart), "scenario": names[scenario]}
    return pictures


def explanation_page(answer: dict[str, Any], pictures: dict[str, str], summary: dict[str, Any]) -> bytes:
    return rendered("explain.html", answer=answer, pictures=pictures, summary=summary)
