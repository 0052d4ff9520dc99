# @package _global_
# Eulerian skill against the concentration of 2000 floes.
defaults:
  - override /experiment: eulerian_collisions
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      particles.concentration: 0.16,0.4,0.63,0.7,0.78,0.85
      seed: range(3)
