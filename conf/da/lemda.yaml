# Eulerian DA for the large scales, then a Lagrangian filter in each cell.
defaults: [eulerian]
_target_: lemda_cli.filters.multiscale.Multiscale
cutoff: 4  # η
tracers_per_cell: 10
membership: fixed  # or adaptive
velocity_noise: auto  # σv of the cell filters
