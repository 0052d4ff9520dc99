# The momentum balance tested against the flow's own modes. The most accurate for many particles.
_target_: lemda_cli.filters.gridless.Gridless
covariance: auto  # auto, full or diagonal
contacts: auto  # predict contact forces from the positions; or ignore
use_spin: true  # false ignores any angles
