"""Maps of how a flow stretches and gathers what floats on it."""
