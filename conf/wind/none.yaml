# No wind.
_target_: lemda_cli.experiment.config.choice.Absent
