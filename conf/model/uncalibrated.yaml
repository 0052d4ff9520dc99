# The same model.damping and model.noise for every mode, whatever the flow.
name: uncalibrated
