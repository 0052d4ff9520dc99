# The same model.damping and model.noise for every mode, whatever the flow.
_target_: lemda_cli.filters.models.Uncalibrated
damping: 1
noise: 0.05
drag: null  # the β that the filter assumes: null for the particles' own, a number, or auto
