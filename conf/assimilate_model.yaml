# The defaults of `lemda assimilate tracks.frame=model`.
defaults:
  - general
  - _self_
  - flow: balanced
  - wind: none
  - force: none
  - particles: tracers
  - da: gridless
  - model: perfect
  - experiment: null
  - sweep: null
