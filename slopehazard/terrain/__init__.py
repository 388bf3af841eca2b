"""Gradient, flow, profiles and slope units, on plain arrays. Private."""
