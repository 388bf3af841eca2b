"""The pipeline file, blocks, executors and the functions of the public API. Private."""
