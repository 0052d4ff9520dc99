"""A network of drifters in the currents of a gridded file: the truth, what is seen of it, and the scores."""
