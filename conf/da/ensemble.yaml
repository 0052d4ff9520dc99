# The local ensemble transform Kalman filter (LETKF), whose members follow the flow's own equations and drag law.
_target_: lemda_cli.filters.ensemble.Ensemble
members: 200  # the size of the ensemble
localisation: auto  # the taper's half-width, or none; auto to suit the members
inflation: auto  # the factor on the spread before each analysis; auto adapts it to the innovations
velocity_noise: 0  # σv, which stands in for contacts; auto for a usual value
