# Flow parameters and observation noise, learned from the tracks alone.
_target_: lemda_cli.filters.models.Learned
# A deliberately poor first guess: each is a factor of 3 from the paper's value.
damping: 3  # d of the first guess
noise: 0.0167  # σk of the first guess
tie: spectrum  # spectrum for power laws, or none for each mode apart
rounds: 20  # the most passes of learning
drag: null  # the β that the filter assumes: null for the particles' own, a number, or auto
