"""Maps of a run on real tracks."""
