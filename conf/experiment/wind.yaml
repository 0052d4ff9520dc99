# @package _global_
# The main job's floes under a wind that drives them twice as fast as the current, with a weather analysis.
defaults:
  - override /wind: balanced
  - override /particles: floes
  - override /da: gridless
particles: {coriolis: 1}
