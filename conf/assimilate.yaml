# The defaults of `lemda assimilate` for tracks on the Earth.
defaults:
  - config
  - override da: gridless
  - override model: learned
  - override experiment: null
  - _self_

da:
  smooth: true
