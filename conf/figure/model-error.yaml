# Beyond the paper: linear forecast models of a turbulent flow with quadratic drag.
runs:
  models: [experiment=model_error, "model=uncalibrated,calibrated,learned", "particles.drag_law=linear,quadratic", seed=range(3)]
quick:
  models: [flow.resolution=32, flow.spinup=5, model.training_time=20, model.rounds=3]
