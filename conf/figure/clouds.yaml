# Beyond the paper: error and uncertainty under drifting clouds.
runs:
  cover: [experiment=clouds, "da=gridless,eulerian", "observe.cloud_cover=0,0.25,0.5,0.75,0.9", seed=range(3)]
  run: [experiment=clouds]
quick:
  cover: ["observe.cloud_cover=0,0.5"]
