# @package _global_
# The modes at the cell centres, and the printed σz.
da: {cell_average: false, momentum_noise: 0.02}
