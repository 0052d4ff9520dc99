# For real tracks on the Earth: a multiscale Gaussian process, solved in overlapping tiles.
_target_: lemda_cli.earth.local.Local
tile_legs: 600  # each tile is solved exactly from this many legs; the cost grows as the square
fit_rounds: 100  # the steps of learning the prior's parameters
