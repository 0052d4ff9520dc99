# The flow's own parameters.
name: perfect
