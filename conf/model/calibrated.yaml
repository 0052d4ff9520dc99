# Each mode's mean, variance and decorrelation time, from a separate training run.
_target_: lemda_cli.filters.models.Calibrated
training_time: 200  # the length of a separate training run
training_interval: 0.05  # the time between its samples
drag: null  # the β that the filter assumes: null for the particles' own, a number, or auto
