# @package _global_
# Lagrangian skill against the drag.
defaults:
  - override /experiment: lagrangian
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      particles.drag: 0.1,0.5,1,2,5
      seed: range(3)
