# @package _global_
# The script's radius, where the paper prints 0.01 π.
particles: {radius: 0.04215}
