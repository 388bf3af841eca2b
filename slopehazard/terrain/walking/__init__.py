"""The walks of slides and rocks, and what they leave on their way."""
