"""The algorithms that map and calibrate. Each turns its form into a command, and leaves every check to the engine."""

from __future__ import annotations

from typing import Any

from qgis import core

from .engine import FACTS, run_engine
from .forms import Algorithm
from .layers import dem_flags, file_of, load_flow, raster_source

_LOADS = ("wetness", "rain", "duration", "pore_pressure_ratio", "seismic_coefficient", "peak_acceleration", "magnitude")
_TIMES = ("return_period", "design_period")
_NUMBERS = (*_LOADS, *_TIMES, "travel_length", "rockfall_rate")
_OF_RISK = ("occupancy", "vulnerability")
_SWITCHES = {
    "STANDING": "Raise the strengths until the ground stands (not for fresh cuts and fills)",
    "RUNOUT": "Map where slides run to",
    "DEBRIS_FLOW": "Map debris flows too, with depth and speed",
    "BANDS": "Add a low and a high map, to show how sure the figures are",
}
_DEBRIS = ("volume", "friction", "turbulence", "yield_strength", "growth")
_ABOUT_OUTPUT = (
    "The output folder gets rasters, layers, report.html and the project hazard.qgz, which has every layer and a print "
    "layout. Ground that is not assessed is blue, and is not safe ground. A cancelled run goes on where it stopped if "
    "it is given the same folder."
)
_ABOUT_INVENTORY = (
    "The landslides may be points, lines, polygons, a raster, or a table with coordinates. Give the searched area if "
    "not all of the DEM was searched."
)


class Map(Algorithm):
    title = "Hazard map from a DEM"

    def shortHelpString(self) -> str:
        return (
            "A first look: the probability of a landslide in each cell, for one ground and one load. Use a bare-earth "
            "DEM with the finest cells that you have.\n\nThe presets are illustrative, and no site investigation. Give "
            "a wetness (0.8 for a severe storm), rain and its duration, or a peak acceleration and a magnitude. With "
            "no load the ground is dry and unshaken. With a return period and a design period the map gives the chance "
            "over that period, with milder and rarer events interpolated; for that one event alone, add "
            "--between-levels lower. "
            "A rockfall rate maps falling rocks too, and needs a design period.\n\n"
            "Houses are ranked by their chance of being hit. For the yearly "
            "risk to life, give the two periods, an occupancy (0.7 for a home) and a vulnerability (from 0.05, where "
            f"debris only strikes a house, to 1, where it buries it).\n\n{_ABOUT_OUTPUT}"
        )

    def initAlgorithm(self, _configuration: Any = None) -> None:
        self.addParameter(core.QgsProcessingParameterRasterLayer("DEM", "DEM"))
        self.addParameter(core.QgsProcessingParameterEnum("GROUND", "Ground", FACTS["presets"], defaultValue=0))
        self._add_numbers(*_NUMBERS)
        for name, title in _SWITCHES.items():
            switch = core.QgsProcessingParameterBoolean(name, title, False)
            # Ticked in the form, while a script that does not name it gets what it always has.
            switch.setGuiDefaultValueOverride(name == "DEBRIS_FLOW")
            self.addParameter(switch)
        self.addParameter(core.QgsProcessingParameterVectorLayer("HOUSES", "Houses", optional=True))
        people = "People in each house: a number, or the name of a field"
        self.addParameter(core.QgsProcessingParameterString("PEOPLE", people, optional=True))
        self._add_numbers(*_OF_RISK)
        self._add_run_outputs()

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        if (dem := self.parameterAsRasterLayer(parameters, "DEM", context)) is None:
            raise core.QgsProcessingException(self.invalidRasterError(parameters, "DEM"))
        ground = FACTS["presets"][self.parameterAsEnum(parameters, "GROUND", context)]
        flags = self._numbers(_NUMBERS, parameters, context) + self._switches(_SWITCHES, parameters, context)
        words = [raster_source(dem)[0], f"--ground={ground}", "--between-levels=interpolate", *dem_flags(dem), *flags]
        return self._run([*words, *self._of_houses(parameters, context)], parameters, context, feedback)

    def _of_houses(self, parameters: Any, context: Any) -> list[str]:
        flags = self._numbers(_OF_RISK, parameters, context)
        if (houses := self.parameterAsVectorLayer(parameters, "HOUSES", context)) is not None:
            flags.append(f"--houses={file_of(houses, context)}")
        elif parameters.get("HOUSES"):
            raise core.QgsProcessingException(f"QGIS cannot open {parameters['HOUSES']}. Choose a layer that it shows.")
        if people := self.parameterAsString(parameters, "PEOPLE", context):
            flags.append(f"--people={people}")
        return flags


class RunPipeline(Algorithm):
    title = "Run a pipeline file"

    def name(self) -> str:
        return "pipeline"

    def shortHelpString(self) -> str:
        return (
            "A whole study from a .toml file: grounds, zones, storms, earthquakes, regions and assets. To start one, "
            f"copy repeat.toml from the folder of any run, and edit it.\n\n{_ABOUT_OUTPUT}"
        )

    def initAlgorithm(self, _configuration: Any = None) -> None:
        self._add_pipeline()
        self._add_run_outputs()

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        return self._run([self.parameterAsFile(parameters, "PIPELINE", context)], parameters, context, feedback)


class Flow(Algorithm):
    title = "One debris flow"

    def shortHelpString(self) -> str:
        return (
            "The greatest depth and speed of one flow, and its deposit. The source is polygons or points, with either "
            "a depth or a volume; or a raster of depths. Use a bare-earth DEM with cells of 2 to 10 m.\n\nThis is one "
            "flow, and ground beside it is not shown to be safe. For the chance of flows from every gully, tick debris "
            "flows in 'Hazard map from a DEM'."
        )

    def initAlgorithm(self, _configuration: Any = None) -> None:
        self.addParameter(core.QgsProcessingParameterRasterLayer("DEM", "DEM"))
        self.addParameter(core.QgsProcessingParameterMapLayer("SOURCE", "Source"))
        number = core.QgsProcessingParameterNumber
        self.addParameter(number("DEPTH", "Depth that is released [m]", number.Type.Double, optional=True))
        self._add_numbers(*_DEBRIS)
        self.addParameter(core.QgsProcessingParameterBoolean("DIG", "Take the source out of the DEM first", False))
        self._add_output_folder()
        self.addOutput(core.QgsProcessingOutputRasterLayer("FLOW_DEPTH", "Greatest depth"))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        if (dem := self.parameterAsRasterLayer(parameters, "DEM", context)) is None:
            raise core.QgsProcessingException(self.invalidRasterError(parameters, "DEM"))
        if (source := self.parameterAsLayer(parameters, "SOURCE", context)) is None:
            raise core.QgsProcessingException(f"QGIS cannot open {parameters.get('SOURCE')}. Choose a layer.")
        words = ["flow", raster_source(dem)[0], file_of(source, context), *dem_flags(dem)]
        words += self._numbers(("depth", *_DEBRIS), parameters, context) + self._switches(["DIG"], parameters, context)
        return load_flow(self._filled_folder(words, parameters, context, feedback), context)


class Calibrate(Algorithm):
    title = "Calibrate to mapped landslides"

    def shortHelpString(self) -> str:
        return (
            "Fits a pipeline, such as a run's repeat.toml, to mapped landslides, and writes a new one for 'Run a "
            "pipeline file'. The scores are from landslides that the fit had not seen: the AUC should beat gradient's."
            f"\n\n{_ABOUT_INVENTORY} Name the scenario that set them off, or the years over which they gathered."
        )

    def initAlgorithm(self, _configuration: Any = None) -> None:
        self._add_pipeline()
        self._add_inventory()
        self.addParameter(core.QgsProcessingParameterString("SCENARIO", "Scenario that set them off", optional=True))
        self._add_numbers("years", "slide_area")
        self.addParameter(core.QgsProcessingParameterFileDestination("OUTPUT", "Calibrated pipeline", "TOML (*.toml)"))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        output = self.parameterAsFileOutput(parameters, "OUTPUT", context)
        words = ["calibrate", self.parameterAsFile(parameters, "PIPELINE", context), f"--output={output}"]
        if scenario := self.parameterAsString(parameters, "SCENARIO", context):
            words.append(f"--scenario={scenario}")
        words += self._numbers(("years", "slide_area"), parameters, context)
        return {"OUTPUT": output, **self._scores(words, parameters, context, feedback)}


class Rate(Algorithm):
    title = "Calibrate to a rate of slides"

    def shortHelpString(self) -> str:
        return (
            "For a pipeline with a design period, where no landslides have been mapped. It sets the level of the map "
            "so that so many slides come in a year on each km², and writes a new pipeline for 'Run a pipeline file'. "
            "The pattern stays that of the mechanics, and is unchecked."
        )

    def initAlgorithm(self, _configuration: Any = None) -> None:
        self._add_pipeline()
        number = core.QgsProcessingParameterNumber
        self.addParameter(number("RATE", "Slides in a year on each km²", number.Type.Double))
        self._add_numbers("slide_area")
        self._add_extra()
        self.addParameter(core.QgsProcessingParameterFileDestination("OUTPUT", "Calibrated pipeline", "TOML (*.toml)"))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        output = self.parameterAsFileOutput(parameters, "OUTPUT", context)
        words = ["calibrate", self.parameterAsFile(parameters, "PIPELINE", context), f"--output={output}"]
        words += self._numbers(("rate", "slide_area"), parameters, context)
        feedback.pushConsoleInfo(run_engine([*words, *self._extra(parameters, context)], feedback))
        return {"OUTPUT": output}


class Validate(Algorithm):
    title = "Score a run against mapped landslides"

    def shortHelpString(self) -> str:
        return (
            "How well a finished run ranks mapped landslides, beside gradient alone. An AUC of 0.5 is chance. This "
            f"tests the ranking, not the probabilities. The scores are added to the run's report.\n\n{_ABOUT_INVENTORY}"
        )

    def initAlgorithm(self, _configuration: Any = None) -> None:
        self._add_finished_run()
        self._add_inventory()

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        words = ["validate", self.parameterAsFile(parameters, "RUN", context)]
        return self._scores(words, parameters, context, feedback)
