# @package _global_
# Our defaults.
