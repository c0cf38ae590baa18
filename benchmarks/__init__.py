"""Timings against other tools, and replications of the source papers."""
