# The flow's own parameters.
_target_: lemda_cli.model.fixed.Perfect
