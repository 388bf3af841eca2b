"""Mapped landslides, and the area that was searched for them. Private."""
