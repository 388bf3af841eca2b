"""Doing a run: its stages and executors, and the rooms for one block, for runout and for the layers. Private."""
