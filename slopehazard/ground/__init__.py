"""Parameters, distributions and presets. Private."""
