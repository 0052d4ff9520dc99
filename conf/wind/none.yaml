# No wind.
_target_: lemda_cli.config.choice.Absent
