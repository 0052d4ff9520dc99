# Drifters that follow a file's currents, for experiment=network.
_target_: lemda_cli.experiment.network.choices.Drifters
count: null  # null for 30, or for all rows of a table
release: random  # lattice, advised, or a table of lon, lat and perhaps time and id
later: null  # days until the second half is released; null for at once, or a quarter of the run if advised
