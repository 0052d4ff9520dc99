# The defaults of `lemda assimilate` for tracks on the Earth.
# It does not extend `config`, which under --config-path is the saved one.
defaults:
  - general
  - flow: balanced
  - wind: none
  - force: none
  - particles: tracers
  - da: local
  - model: learned
  - experiment: null
  - sweep: null
  - _self_

da:
  smooth: true
map:
  points: null  # as many as the spacing of the tracks calls for
