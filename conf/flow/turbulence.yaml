# Forced, damped beta-plane turbulence. The filter resolves it up to flow.kmax.
_target_: lemda_cli.flow.turbulence.TurbulentFlow
kmax: 4  # the filter's reach
damping: 0.1  # the linear drag
noise: 0.02  # of each forced mode
resolution: 48  # grid points along a side
beta: 1  # the gradient of the Coriolis parameter
forced_wavenumber: 6  # where energy enters
hyperviscosity: 5  # the damping of the shortest wave
spinup: 30  # time before the run starts
step: 0.02  # the flow's own time step
