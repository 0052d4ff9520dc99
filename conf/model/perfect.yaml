# The flow's own parameters.
_target_: lemda_cli.filters.models.Perfect
drag: null  # the β that the filter assumes: null for the particles' own, a number, or auto
