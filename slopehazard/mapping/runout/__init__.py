"""The passes that follow slides downhill, and find the chance of being hit. Private."""
