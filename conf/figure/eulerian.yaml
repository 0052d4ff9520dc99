# Figure 5.1: Eulerian DA of 2000 tracers.
runs:
  run: [experiment=eulerian]
