"""Styles, the project and its print layout, written without QGIS. Private."""
