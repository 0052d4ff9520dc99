# @package _global_
# 2000 colliding floes, half of them under drifting clouds.
defaults:
  - override /particles: floes
  - override /da: gridless
observe: {cloud_cover: 0.5}
