# Each mode's mean, variance and decorrelation time, from a separate training run.
name: calibrated
