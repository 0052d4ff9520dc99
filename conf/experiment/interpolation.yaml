# @package _global_
# 500 tracers on a 25 x 25 grid, so that splines must fill many empty cells (figure 8.1).
defaults:
  - override /da: eulerian
flow: {kmax: 1, background: true}
particles: {count: 500}
da: {grid: 25}
time: {end: 2, spinup: 1}
store: {snapshots: [2]}
