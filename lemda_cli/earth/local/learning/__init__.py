"""Learning the prior from the tracks."""
