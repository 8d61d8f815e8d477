"""Recompute the papers' tables and check geosamp on real frames. `python -m scripts.papers` runs it all."""
