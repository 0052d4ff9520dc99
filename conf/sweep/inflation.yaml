# @package _global_
# Lagrangian skill among colliding floes against the noise inflation.
defaults:
  - override /experiment: lagrangian_collisions
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      da.velocity_noise: 0,0.02,0.05,0.1,0.2
      seed: range(3)
