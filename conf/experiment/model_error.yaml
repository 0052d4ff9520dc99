# @package _global_
# Turbulence and quadratic drag, filtered with a calibrated linear model.
defaults:
  - override /flow: turbulence
  - override /da: gridless
  - override /model: calibrated
particles: {drag_law: quadratic}
