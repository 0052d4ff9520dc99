# @package _global_
# The 40 of 2000 tracers that say most about the flow.
defaults:
  - override /da: lagrangian
observe: {count: 40, select: informative}
time: {spinup: 1}
