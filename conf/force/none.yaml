# No force of your own on the particles.
_target_: lemda_cli.experiment.config.choice.Absent
