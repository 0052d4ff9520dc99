# @package _global_
# 2000 tracers, seen as cell momenta on a 9 x 9 grid (figure 5.1).
defaults:
  - override /da: eulerian
