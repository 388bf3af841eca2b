"""The public functions that work on a finished run."""
