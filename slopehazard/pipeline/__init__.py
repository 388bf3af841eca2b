"""The pipeline file, and the plan made from it. Private."""
