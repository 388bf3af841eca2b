"""The infinite slope, with strength a random field over depth."""
