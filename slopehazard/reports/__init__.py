"""Figures and the HTML page. Private."""
