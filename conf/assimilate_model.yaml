# The defaults of `lemda assimilate tracks.frame=model`.
defaults:
  - config
  - override da: gridless
  - override experiment: null
