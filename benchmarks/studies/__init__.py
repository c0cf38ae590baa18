"""Simulation studies. Each module has ``tables(run)``, which yields Markdown."""
