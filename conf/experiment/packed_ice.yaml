# @package _global_
# 2000 floes at concentration 0.78, and a filter that predicts their contacts.
defaults:
  - override /particles: floes
  - override /da: gridless
particles: {concentration: 0.78}
