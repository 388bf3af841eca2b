"""What QGIS loads: the provider of the algorithms, and its one setting."""

from __future__ import annotations

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider

from .algorithms import Calibrate, Flow, Map, Rate, RunPipeline, Validate
from .decisions import Compare, Explain, Overlay
from .engine import PYTHON_SETTING, PYTHON_TITLE, usual_python
from .install import WHEELS, Install


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "slopehazard"

    def name(self) -> str:
        return "slopehazard"

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(Setting(self.name(), PYTHON_SETTING, PYTHON_TITLE, usual_python()))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        if PYTHON_SETTING in ProcessingConfig.settings:
            ProcessingConfig.removeSetting(PYTHON_SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in (Map, RunPipeline, Flow, Calibrate, Rate, Validate, Explain, Overlay, Compare):
            self.addAlgorithm(algorithm())
        if WHEELS.is_dir():
            self.addAlgorithm(Install())


class Plugin:
    def __init__(self) -> None:
        self.provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
