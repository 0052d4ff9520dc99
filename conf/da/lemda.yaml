# Eulerian DA for the large scales, then a Lagrangian filter in each cell.
name: lemda
method: lemda_cli.filters.multiscale.Multiscale
velocity_noise: auto
