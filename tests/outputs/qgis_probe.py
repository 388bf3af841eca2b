"""Run by the Python that has QGIS: opens a run folder, and prints what QGIS makes of it as JSON."""

import json
import sys
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor


def rendered(layers, extent, size, crs):
    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(crs)
    settings.setBackgroundColor(QColor("white"))
    settings.setOutputSize(QSize(*size))
    settings.setExtent(extent)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job


def render(*view):
    return rendered(*view).renderedImage()


def colour_at(layers, point):
    image = render(
        layers, core.QgsRectangle(point[0] - 1, point[1] - 1, point[0] + 1, point[1] + 1), (41, 41), layers[0].crs()
    )
    return image.pixelColor(20, 20).name()


def describe(layer, points):
    found = {
        "valid": layer.isValid(),
        "renderer": layer.renderer().type(),
        "crs": layer.crs().authid(),
        "name": layer.name(),
    }
    found["colours"] = [colour_at([layer], point) for point in points]
    if isinstance(layer, core.QgsVectorLayer):
        context = core.QgsExpressionContext(core.QgsExpressionContextUtils.globalProjectLayerScopes(layer))
        found["aliases"], found["tips"] = layer.attributeAliases(), []
        for feature in layer.getFeatures():
            context.setFeature(feature)
            found["tips"].append(core.QgsExpression.replaceExpressionText(layer.mapTipTemplate(), context))
    else:
        found["legend"] = [label for label, _ in layer.legendSymbologyItems()]
    return found


def labels_on(layers, crs):
    job = rendered(layers, layers[-1].extent(), (1000, 850), crs)
    return [label.labelText for label in job.takeLabelingResults().labelsWithinRect(layers[-1].extent())]


def describe_layout(layout, picture):
    exporter, settings = core.QgsLayoutExporter(layout), core.QgsLayoutExporter.ImageExportSettings()
    settings.dpi = 100
    exporter.exportToImage(str(picture), settings)
    frame, bar, arrow, legend = map(layout.itemById, ("map", "scale bar", "north arrow", "legend"))
    extent, model = frame.extent(), legend.model()
    bar.setUnitLabel("")
    bar.setLabelHorizontalPlacement(core.QgsScaleBarSettings.LabelCenteredSegment)
    bar.resizeToMinimumWidth()
    return {
        **{name: layout.itemById(name).currentText() for name in ("title", "heading", "notes")},
        "legend": [
            [entry.data(0) for entry in model.layerLegendNodes(node)] for node in model.rootGroup().findLayers()
        ],
        "extent": [extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()],
        "map_mm": frame.rect().width(),
        "metres_a_mm_of_the_bar": bar.unitsPerSegment() * bar.numberOfSegments() / (bar.rect().width() - 2),
        "grid_interval": frame.grid().intervalX() * frame.grid().annotationEnabled(),
        "has_north_arrow": arrow.linkedMap() is frame and not arrow.isMissingImage(),
        "picture": str(picture),
    }


def main(folder, points):
    project = core.QgsProject.instance()
    project.read(str(folder / "hazard.qgz"))
    tree, in_project, alone = project.layerTreeRoot(), [], {}
    backgrounds = [node for node in tree.findLayers() if node.layer().providerType() == "wms"]
    for node in (each for each in tree.findLayers() if each not in backgrounds):  # drawing one would use the network
        source = node.layer().source().replace(f"{folder}/", "")
        in_project.append(
            describe(node.layer(), points)
            | {"source": source, "group": node.parent().name(), "visible": node.isVisible()}
        )
    for path in folder.rglob("*.tif"):
        alone[path.relative_to(folder).as_posix()] = describe(core.QgsRasterLayer(str(path)), points)
    for name in ("slopes", "regions"):
        alone[name] = describe(core.QgsVectorLayer(f"{folder}/slopes.gpkg|layername={name}"), points)
    visible = tree.checkedLayers()
    render(visible, visible[-1].extent(), (1000, 850), project.crs()).save(str(folder.parent / "qgis.png"))
    composed = [colour_at(visible, point) for point in points]
    print(
        json.dumps(
            {
                "title": project.title(),
                "crs": project.crs().authid(),
                "project": in_project,
                "alone": alone,
                "composed": composed,
                "backgrounds": [{"valid": node.layer().isValid(), "visible": node.isVisible()} for node in backgrounds],
                "labels": labels_on(visible, project.crs()),
                "layout": describe_layout(project.layoutManager().printLayouts()[0], folder.parent / "layout.png"),
            }
        )
    )


if __name__ == "__main__":
    application = core.QgsApplication([], False)
    application.initQgis()
    main(Path(sys.argv[1]), json.loads(sys.argv[2]))
