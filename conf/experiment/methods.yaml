# @package _global_
# 2560 colliding floes for comparing the five modes: change da= and observe.count.
defaults:
  - override /particles: floes
  - override /da: gridless
particles: {count: 2560}
observe: {interval: 0.02}
da: {cutoff: 3}
