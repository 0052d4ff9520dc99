# Forced, damped beta-plane turbulence. The filter resolves it up to flow.kmax.
name: turbulence
damping: 0.1
noise: 0.02
