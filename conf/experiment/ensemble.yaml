# @package _global_
# 200 tracers in turbulence, and an ensemble that follows its equations and the quadratic drag.
defaults:
  - override /flow: turbulence
  - override /da: ensemble
  - override /model: calibrated
particles: {count: 200, drag_law: quadratic}
observe: {interval: 0.1}
