# A run is the general keys, one choice from each group, and an experiment that changes what differs.
defaults:
  - general
  - _self_
  - flow: balanced
  - wind: none
  - force: none
  - particles: tracers
  - da: eulerian
  - model: perfect
  - experiment: eulerian_collisions
  - setup: ours
  - optional setup@_global_: ${setup}/${experiment}
  - sweep: null
