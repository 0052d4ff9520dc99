# @package _global_
# The gridless filter on 640 colliding floes; change da= to compare the five modes.
defaults:
  - override /particles: floes
  - override /da: gridless
particles: {count: 640}
observe: {interval: 0.02}
