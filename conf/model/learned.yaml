# Flow parameters and observation noise, learned from the tracks alone.
_target_: lemda_cli.filters.models.Learned
# A deliberately poor first guess: each is a factor of 3 from the paper's value.
damping: 3
noise: 0.0167
tie: spectrum  # or none
rounds: 20
drag: null  # the β that the filter assumes: null for the particles' own, a number, or auto
