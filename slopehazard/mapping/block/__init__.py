"""The first pass over a block: its terrain, its cells, and its pieces of slopes and regions. Private."""
