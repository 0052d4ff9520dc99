# The full filter over flow modes and tracer velocities. For up to a few hundred tracers.
_target_: lemda_cli.filters.lagrangian.Lagrangian
velocity_noise: 0  # σv, the inflation that stands in for contacts; or auto
use_spin: true  # false ignores any angles
