"""A network of drifters in the currents of a gridded file: the truth, and what is seen of it."""
