# Figure 4.1: Lagrangian skill against the number of tracers and the drag.
runs:
  skill: [experiment=lagrangian, "particles.count=10,20,40,80", "particles.drag=0.1,0.5,1,2,5", seed=range(3)]
quick:
  skill: ["particles.count=10,40", "particles.drag=0.1,1"]
