# Forced, damped beta-plane turbulence. The filter resolves it up to flow.kmax.
_target_: lemda_cli.flow.turbulence.TurbulentFlow
kmax: 4
damping: 0.1
noise: 0.02  # of each forced mode
resolution: 48
beta: 1
forced_wavenumber: 6
hyperviscosity: 5
spinup: 30
step: 0.02
