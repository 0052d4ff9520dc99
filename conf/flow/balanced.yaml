# Non-divergent Fourier modes, each a complex Ornstein-Uhlenbeck process.
_target_: lemda_cli.flow.balanced.Balanced
kmax: 4  # modes with both wavenumbers up to this: 80 for 4
damping: 1  # d of every mode: 1 / its decorrelation time
noise: 0.05  # σk, the noise that drives every mode
phase: 0  # ω, the frequency of every mode
forcing: [0, 0]  # a steady forcing of every mode: Re f, Im f
forcing_period: null  # if given, f(t) = forcing cos(2π t / period)
forcing_table: null  # a CSV file or a list of rows [time, Re f, Im f], optionally with k1, k2; added to f
slope: 0  # a mode's variance falls as |k|^-slope; 0 is equipartition
background: false  # true adds the uniform flow as a mode
modes: []  # exceptions, as in {k: [1, 1], damping: 0.5, forcing: [0.1, 0]}
