"""The paper's filters on the Earth: one set of Fourier modes in a periodic box, on one clock."""
