# @package _global_
# 256 tracers on the upper of two layers, and an ensemble that recovers the lower one.
defaults:
  - override /flow: two_layer
  - override /da: ensemble
  - override /model: calibrated
particles: {count: 256, drag: 1e4, position_noise: 0.1}
observe: {interval: 0.02, mooring_error: 0.2, altimeter_error: 0.05}
da: {members: 40}
model: {training_time: 40, training_interval: 0.02}
time: {end: 4, spinup: 2}
store: {snapshots: [1, 2, 4]}
