"""Tables of failure probability: build, store, interpolate. Private."""
