# Beyond the paper: the current beneath floes that the wind drives.
runs:
  run: [experiment=wind, store.tracks=true]
  analysed: [experiment=wind, "wind.drift=0.15,0.3,0.59,1.18", "observe.wind_error=0.3,null", seed=range(3)]
  exact: [experiment=wind, "wind.drift=0.15,0.3,0.59,1.18", observe.wind_error=0, observe.wind_interval=null, seed=range(3)]
  ignored: [experiment=wind, "wind.drift=0.15,0.3,0.59,1.18", da.use_wind=false, seed=range(3)]
quick:
  analysed: ["wind.drift=0.15,0.59"]
  exact: ["wind.drift=0.15,0.59"]
  ignored: ["wind.drift=0.15,0.59"]
