"""Total probability, time, regional measures and validation, on plain arrays. Private."""
