# Balanced modes plus inertia-gravity waves. Compressible, so tracers cluster.
defaults: [balanced]
_target_: lemda_cli.flow.shallow_water.ShallowWater
rossby: 1  # ε, the Rossby number
