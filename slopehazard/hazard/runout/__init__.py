"""The model of how far slides go, and their tracks on one hillside."""
