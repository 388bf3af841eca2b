"""Believable probabilities: from the ground standing, and from an inventory. Both work on a sample. Private."""
