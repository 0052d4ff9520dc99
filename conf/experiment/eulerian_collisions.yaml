# @package _global_
# The main job: 2000 colliding floes, seen as cell momenta on a 9 x 9 grid (figure 5.4).
defaults:
  - override /particles: floes
  - override /da: eulerian
