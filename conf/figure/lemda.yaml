# Figure 6.1: multiscale LEMDA on 288 modes.
runs:
  run: [experiment=lemda]
quick:
  run: [flow.kmax=5]
