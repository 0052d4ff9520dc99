# Cell momenta on a grid as the observations. For many particles, colliding or not.
_target_: lemda_cli.filters.eulerian.Eulerian
grid: auto  # cells along a side, as 9 or 9x6; auto is 9, or as many more as tell all modes apart
flux: centred  # the scheme of the flux: centred, upwind or finite_volume
cell_average: true  # false takes the modes at the cell centres
momentum_noise: auto  # σz, the noise of a cell's momentum; or auto
use_spin: true  # false ignores any angles
