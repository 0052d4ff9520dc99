# @package _global_
# Lagrangian skill against the number of tracers.
defaults:
  - override /experiment: lagrangian
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      particles.count: 10,20,40,80
      seed: range(3)
