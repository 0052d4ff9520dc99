# The momentum balance tested against the flow's own modes. The most accurate for many particles.
name: gridless
method: lemda_cli.filters.gridless.Gridless
