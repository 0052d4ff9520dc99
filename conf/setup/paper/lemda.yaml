# @package _global_
# The scripts start the tracers on a 56 by 56 lattice, and give the cell filters a σv.
particles: {start: lattice}
da: {cell_average: false, velocity_noise: 0.02}
