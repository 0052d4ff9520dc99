# @package _global_
# 288 modes from 3136 tracers: Eulerian large scales, Lagrangian small scales (figure 6.1).
defaults:
  - override /da: lemda
flow: {kmax: 8, noise: 0.01}
particles: {count: 3136}
da: {grid: 7, momentum_noise: 0.01, velocity_noise: 0}
