"""The run folder: what it holds, its safe replacement, and opening it again. Private."""
