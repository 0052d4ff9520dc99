# Balanced modes plus inertia-gravity waves. Compressible, so tracers cluster.
name: shallow_water
