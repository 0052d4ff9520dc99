# Eulerian DA for the large scales, then a Lagrangian filter in each cell.
defaults: [eulerian]
_target_: lemda_cli.filters.multiscale.Multiscale
cutoff: 4  # η: modes with |k| below it are the large scales
tracers_per_cell: 10  # that each cell's filter follows
membership: fixed  # how those are chosen: fixed, adaptive or informative
velocity_noise: auto  # σv of the cell filters
ensemble_stage: none  # large, small: the scales that an ensemble filter takes over
members: 200  # of that ensemble
