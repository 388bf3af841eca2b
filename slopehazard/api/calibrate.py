"""`calibrate`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from slopehazard._base.errors import InputError
from slopehazard._base.files import explained_write_errors, replace_file
from slopehazard._base.progress import Progress, new_progress
from slopehazard._base.words import agreeing
from slopehazard._base.workers import Mapper
from slopehazard.api.calibrate_to_rate import GivenRate, calibrated_to_rate, check_rate
from slopehazard.api.output_paths import check_output_path
from slopehazard.calibration.calibrated_pipeline import (
    HEADING,
    as_text,
    calibrated_sections,
    fitted_grounds,
    fitted_section,
    starting_points,
)
from slopehazard.calibration.fitting import Fitted, fit_to_inventory
from slopehazard.calibration.mapped_slides import MappedSlides, mapped_slides, outline_warnings
from slopehazard.calibration.observations import Search
from slopehazard.calibration.period import Period, period_of
from slopehazard.calibration.sloping_ground import sloping_ground
from slopehazard.calibration.standing import WINDOWS, find_standing
from slopehazard.calibration.travel import fit_reach
from slopehazard.gis.paths import existing
from slopehazard.gis.rasters.dem_digest import heights_digest
from slopehazard.gis.vectors.layer_options import LayerKeys
from slopehazard.ground.checked import Checked
from slopehazard.inputs.inventories.landslides import Landslides
from slopehazard.inputs.inventories.other_columns import span_warnings
from slopehazard.inputs.inventories.reading import open_mask, read_inventory
from slopehazard.inputs.memory.copies import Copies, passing_folder
from slopehazard.mapping.executors import executor
from slopehazard.mechanisms.map_model import Geometry
from slopehazard.pipeline.calibration_section import CalibrationSection, Categories
from slopehazard.pipeline.cautions import calibration_cautions
from slopehazard.pipeline.grounds import Material
from slopehazard.pipeline.loading import Data, Loaded, PipelineSource, load_pipeline
from slopehazard.pipeline.plan import Plan
from slopehazard.pipeline.planning import make_plan, open_evidence
from slopehazard.pipeline.sections import RunoutSection
from slopehazard.terrain.predictors import usual_scales

_FEW_LANDSLIDES = 50


class _Choices(Checked):
    scenario: str | None = None
    years: float | None = None
    mechanism: str | None = None
    slide_area: float = 400.0
    outlines: Literal["source", "whole"] = "source"
    jobs: int | None = None


def calibrate(
    pipeline: PipelineSource,
    inventory: Data | None = None,
    output: str | PathLike[str] | None = None,
    *,
    rate: float | None = None,
    mask: Data | None = None,
    scenario: str | None = None,
    years: float | None = None,
    mechanism: str | None = None,
    slide_area: float = 400.0,
    outlines: str = "source",
    covariates: Sequence[Data] = (),
    categories: Sequence[Data] = (),
    crs: str | None = None,
    layer: str | Sequence[str] | None = None,
    where: str | None = None,
    encoding: str | None = None,
    jobs: int | None = None,
) -> dict[str, Any]:
    """Fit a pipeline to mapped landslides or to a rate, write the fitted pipeline, and return what was found.

    Args:
        pipeline: A pipeline file, or a dict of the same shape.
        inventory: The landslides, as points, polygons or a raster.
        output: The .toml file to write. By default, one that is removed when the program ends.
        rate: In place of an inventory, the slides of `slide_area` in a year on each km² of the assessed ground.
        scenario: The name of the scenario that set them off.
        years: In place of that, the years over which they gathered.
        mechanism: Their kind. By default, the pipeline's first.
        slide_area: The m² that a point stands for, or that each slide of a rate has.
        covariates: Rasters of numbers that may explain them.
        categories: Maps of classes, each as PATH or PATH:FIELD.
        mask: Polygons or a raster of the area that was searched. By default, all of the DEM.
        outlines: "source" if polygons are the ground that failed, or "whole" if they hold track and deposit too.
        crs: The inventory's coordinate system, if its file names none.
        layer: The inventory's layer, in a file that has several; a list of them; or "*" for all.
        where: Which of its rows to take, in GDAL's SQL.
        encoding: The inventory's code page.
        jobs: The number of cores to use.
    """
    given = {"scenario": scenario, "years": years, "mechanism": mechanism, "slide_area": slide_area, "jobs": jobs}
    choices = _Choices.of(given | {"outlines": outlines})
    progress = new_progress()
    target = _target(output)
    # The new pipeline must go on naming what it was fitted with.
    kept = Copies(target.with_name(f"{target.stem}_inputs"))
    passing = Copies(passing_folder())
    mask_path = passing.as_paths(mask, "mask")
    covariate_names = _listed(kept.as_paths(covariates, "covariate"))
    category_names = _listed(kept.as_paths(categories, "categories"))
    if rate is not None:
        of_inventory: dict[str, Any] = {"an inventory": inventory is not None, "--scenario": scenario, "--years": years}
        of_inventory |= {"--crs": crs, "--layer": layer, "--where": where, "--encoding": encoding}
        flags = {
            "--covariate": covariate_names,
            "--categories": category_names,
            "--outlines whole": outlines == "whole",
        }
        check_rate(rate, [name for name, value in {**of_inventory, **flags}.items() if value])
        with executor(choices.jobs, None) as (_, mapper):
            plan = make_plan(_uncalibrated(load_pipeline(pipeline, {}, kept)), None, mapper, progress)
            asked = GivenRate(float(rate), choices.slide_area, choices.mechanism, mask_path)
            sections, answer = calibrated_to_rate(plan, asked, mapper, progress)
        return answer | _written(target, sections, progress)
    if inventory is None:
        raise InputError("Give an inventory of mapped landslides; or, if there is none, a rate of slides as --rate.")
    path = existing(Path(passing.as_paths(inventory, "inventory", needs_crs=crs is None)))
    with executor(choices.jobs, None) as (_, mapper):
        plan = make_plan(_uncalibrated(load_pipeline(pipeline, {}, kept)), None, mapper, progress)
        period = period_of(plan, choices.mechanism, choices.scenario, choices.years)
        options = LayerKeys.of({"layer": layer, "where": where, "crs": crs, "encoding": encoding}).options("")
        read = read_inventory(path, options, plan.dem.grid, progress)
        progress.warn(*span_warnings(read.dates, choices.years, path.name))
        listed = Landslides(read.geometries)
        slides = mapped_slides(listed, path, choices.outlines == "whole", choices.slide_area, plan)
        progress.warn(*_assumptions(listed, mask is None, choices.slide_area))
        rasters = _named([existing(Path(name)) for name in covariate_names], lambda path: path)
        classes = _named([_category_map(name, plan) for name in category_names], lambda each: Path(each.path))
        maps = open_evidence(plan, usual_scales(plan.rules.cell_size), rasters, classes, mapper, progress)
        searched = open_mask(None if mask is None else existing(Path(mask_path)), plan.dem.grid, progress)
        search = Search(plan, maps, slides.sources, searched, choices.slide_area)
        standing, fitted = _fit(search, period, slides, mapper, progress)
        slide_area = _slide_area(choices, slides)
        section = period.keys | {
            "steady_rate": True,
            "inventory": path.name,
            "landslides": fitted.landslides,
            "outlines": choices.outlines,
            "slide_area": slide_area,
            "centre": listed.centre(plan.dem.grid),
            "dem": {"cells": list(plan.extent), "digest": heights_digest(plan.dem, plan.extent, mapper)},
        }
        runout, fitted = _with_reach(search, slides, period, fitted, slide_area, mapper, progress)
    grounds = fitted_grounds(standing, period.mechanism, fitted.grounds, fitted.fits.model.strength)
    sections = calibrated_sections(plan, grounds, period.mechanism, fitted.class_bounds)
    if runout is not None:
        sections["runout"] = runout
    sections["calibration"] = (
        section | starting_points(plan, grounds, period) | fitted_section(fitted, rasters, classes)
    )
    _warn(plan, CalibrationSection.of(sections["calibration"]), len(slides.sources), progress)
    found = {"slide_area": slide_area, "runout": runout}
    return _answer(grounds, fitted, period.mechanism) | found | _written(target, sections, progress)


def _written(target: Path, sections: dict[str, Any], progress: Progress) -> dict[str, Any]:
    with explained_write_errors(target):
        replace_file(target, as_text(sections).encode())
    return {"pipeline": str(target), "warnings": progress.warnings}


def _slide_area(choices: _Choices, slides: MappedSlides) -> float:
    """For runout. If there are no points for it to describe, one that was given replaces the polygons' own."""
    is_given = choices.slide_area != _Choices().slide_area and not slides.sources.has_points
    return choices.slide_area if is_given else slides.typical_area or choices.slide_area


def _assumptions(landslides: Landslides, is_unmasked: bool, slide_area: float) -> Iterator[str]:
    if is_unmasked:
        yield "No mask was given, so the whole DEM counts as searched, and as stable where no landslide is listed."
    if landslides.has_points and slide_area == _Choices().slide_area:
        yield (
            f"Each point is taken as a landslide of {slide_area:g} m², whatever its columns say. The probabilities "
            "are in proportion to that: give the mean area with --slide-area."
        )


def _target(output: str | PathLike[str] | None) -> Path:
    if output is None:
        return passing_folder() / "calibrated.toml"
    target = check_output_path(output, (".toml",))
    if target.exists() and not target.read_bytes().startswith(HEADING.encode()):
        raise InputError(f"{target} exists, and is not an earlier calibration. Give another name, or remove it.")
    return target


def _uncalibrated(loaded: Loaded) -> Loaded:
    if loaded.pipeline.calibration:
        raise InputError("This pipeline is calibrated already. Give the one that it was made from.")
    return loaded


def _listed(names: Any) -> Sequence[str | PathLike[str]]:
    return [names] if isinstance(names, str | PathLike) else names


def _named(maps: list[Any], path_of: Any) -> dict[str, Any]:
    stems = [path_of(each).stem for each in maps]
    return {
        stem if stems.count(stem) == 1 else f"{stem}_{number + 1}": maps[number] for number, stem in enumerate(stems)
    }


def _category_map(name: str | PathLike[str], plan: Plan) -> Categories:
    text, _, field = str(name).rpartition(":")
    if text and not Path(name).exists() and Path(text).exists():
        return Categories(path=str(existing(text)), field=field)
    path = existing(Path(name))
    sections = plan.pipeline.layer_sections.values()
    return Categories(
        path=str(path), field=next((each.field for each in sections if existing(each.path, plan.folder) == path), None)
    )


def _fit(
    search: Search, period: Period, slides: MappedSlides, mapper: Mapper, progress: Progress
) -> tuple[Plan, Fitted]:
    plan = search.plan
    if (seen := search.observe(mapper, progress)) is None:
        raise InputError("The mask covers none of the DEM. Give the area that was searched, or leave it out.")
    progress.warn(*outline_warnings(slides, seen, plan))
    standing = plan.with_standing(find_standing(plan, sloping_ground(plan, WINDOWS, mapper), mapper, progress).factors)
    return standing, fit_to_inventory(standing, period, seen, search.maps, mapper, progress)


def _with_reach(
    search: Search,
    slides: MappedSlides,
    period: Period,
    fitted: Fitted,
    slide_area: float,
    mapper: Mapper,
    progress: Progress,
) -> tuple[dict[str, Any] | None, Fitted]:
    """The [runout] that suits whole outlines, and the fit with its scores. None if there are only sources."""
    if slides.whole is None:
        return None, fitted
    plan = search.plan
    section = plan.pipeline.runout or RunoutSection()
    keys = {"slide_area": slide_area} | section.model_dump(exclude_unset=True)
    if all(case.model.geometry is Geometry.CELL for case in plan.cases if case.mechanism == period.mechanism):
        model = plan.runout_of(section.with_values(**keys))
        travel_fit = fit_reach(search, slides.whole, fitted.fits, fitted.scores, model, mapper, progress)
        keys = keys | travel_fit.keys
        fitted = fitted._replace(scores=travel_fit.scores)
    else:
        progress.warn(
            f"Only where {period.mechanism} slides start is fitted, and not how far they run. Check the map against "
            "the outlines with `validate --outlines whole`, and lower reach_angle if it falls short."
        )
    return {key: value for key, value in keys.items() if value is not None}, fitted


def _warn(plan: Plan, section: CalibrationSection, listed: int, progress: Progress) -> None:
    assert section.landslides is not None
    if (unused := listed - section.landslides) > 0:
        progress.warn(
            f"About {unused:,} of the {listed:,} landslides "
            + agreeing(
                unused, "<lies|lie> outside the DEM or the mask, or on ground not assessed, and <is|are> not used."
            )
        )
    if section.landslides < _FEW_LANDSLIDES:
        progress.warn(f"Only {section.landslides} landslides were fitted, so the weights and the scores are uncertain.")
    progress.warn(*calibration_cautions(plan, section))


def _answer(grounds: dict[str, Material], fitted: Fitted, mechanism: str) -> dict[str, Any]:
    return fitted.scores.model_dump(exclude_none=True) | {
        "landslides": fitted.landslides,
        "mechanism": mechanism,
        "strength_factor": {name: each.values.strength_factor for name, each in grounds.items()},
        "model_cov": {name: each.values.model_cov for name, each in grounds.items()},
        "class_bounds": fitted.class_bounds,
    }
