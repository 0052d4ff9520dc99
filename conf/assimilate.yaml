# The defaults of `lemda assimilate` for tracks on the Earth.
defaults:
  - config
  - override da: local
  - override model: learned
  - override experiment: null
  - _self_

da:
  smooth: true
map:
  points: null  # as many as the spacing of the tracks calls for
