# @package _global_
# 40 small floes that spin, and a Lagrangian filter that sees their angles.
defaults:
  - override /particles: floes
  - override /da: lagrangian
particles: {count: 40, radius: 0.005, spin: true}
time: {spinup: 1}
