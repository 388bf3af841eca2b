"""Rasters and layers in and out, and their QGIS styles. Private."""
