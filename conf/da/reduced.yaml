# The Lagrangian filter with a predetermined, diagonal flow covariance.
name: reduced
method: lemda_cli.filters.reduced.Reduced
