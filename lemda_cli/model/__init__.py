"""The choices of `model=`: how a run comes by its forecast model."""
