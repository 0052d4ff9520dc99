# A uniform wind and a few large, quick modes, given as the drift that they alone would give a floe.
_target_: lemda_cli.flow.wind.BalancedWind
kmax: 1  # its reach; 0 for a uniform wind
drift: 0.59  # root-mean-square speed about the mean: twice that of the usual current
damping: 3  # 1 / its decorrelation time
mean: [0, 0]  # a steady, uniform part
