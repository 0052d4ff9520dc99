# Non-divergent Fourier modes, each a complex Ornstein-Uhlenbeck process.
name: balanced
