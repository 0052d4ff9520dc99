# Cell momenta on a grid as the observations. For many particles, colliding or not.
name: eulerian
method: lemda_cli.filters.eulerian.Eulerian
