# The same model.damping and model.noise for every mode, whatever the flow.
_target_: lemda_cli.filters.models.Uncalibrated
damping: 1  # d of every mode of the forecast model
noise: 0.05  # and its σk
drag: null  # the β that the filter assumes: null for the particles' own, a number, or auto
