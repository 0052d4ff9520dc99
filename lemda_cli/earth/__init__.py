"""Real tracks on the Earth: from fixes to a flow in metres per second, and what follows from it."""
