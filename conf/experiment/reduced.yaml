# @package _global_
# 80 tracers and the reduced-order filter (figure 4.2).
defaults:
  - override /da: reduced
particles: {count: 80}
time: {end: 10, spinup: 1}
store: {snapshots: [2, 5, 8]}
