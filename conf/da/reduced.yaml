# The Lagrangian filter with a predetermined, diagonal flow covariance.
defaults: [lagrangian]
_target_: lemda_cli.filters.reduced.Reduced
