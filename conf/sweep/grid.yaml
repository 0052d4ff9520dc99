# @package _global_
# Eulerian skill against the grid, with 8000 tracers.
defaults:
  - override /experiment: eulerian
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      particles.count: 8000
      da.grid: 6,9,12,15,18
      seed: range(3)
