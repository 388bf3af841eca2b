"""Doing a run: its stages, executors, one block, its cells, stitching and layers. Private."""
