# Figure 5.4: Eulerian DA of 2000 colliding floes.
runs:
  run: [experiment=eulerian_collisions]
