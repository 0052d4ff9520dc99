# @package _global_
# The Lagrangian filter on 40 of 2000 colliding floes, with noise inflation (figure 5.3).
defaults:
  - override /particles: floes
  - override /da: lagrangian
observe: {count: 40}
da: {velocity_noise: 0.1}
