# @package _global_
# How many drifters, and where: a network in the currents of flow.file. Times are in days, errors in metres.
defaults:
  - override /flow: gridded
  - override /particles: drifters
  - override /da: local
  - override /model: learned
time: {end: 10, step: 0.05, spinup: 0}
observe: {interval: 0.25, position_error: 50}
da: {smooth: true}
holdout: {share: 0}
map: {points: 48, max_times: 20}
