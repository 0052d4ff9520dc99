# @package _global_
# 40 tracers and the full Lagrangian filter (figure 4.1).
defaults:
  - override /da: lagrangian
particles: {count: 40}
time: {end: 10, spinup: 1}
store: {snapshots: [2, 5, 8]}
