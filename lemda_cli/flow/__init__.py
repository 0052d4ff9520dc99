"""Fourier modes, and the flows that live on them."""
