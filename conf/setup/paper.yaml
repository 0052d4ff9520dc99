# @package _global_
# The settings of the paper and of its authors' scripts: those in paper/, where an experiment's differ from ours.
