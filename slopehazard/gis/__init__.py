"""Grids and paths, and the rooms for reading and writing GIS files. Private."""
