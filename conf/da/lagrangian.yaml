# The full filter over flow modes and tracer velocities. For up to a few hundred tracers.
name: lagrangian
method: lemda_cli.filters.lagrangian.Lagrangian
