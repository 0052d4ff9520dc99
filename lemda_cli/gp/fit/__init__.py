"""Learning the prior's parameters from the legs, by cross-validation."""
