"""Storms, and tables of rain. Private."""
