# Quasi-geostrophic turbulence in two layers over topography. Particles feel the top one; the other is the field deep.
_target_: lemda_cli.flow.two_layer.TwoLayerFlow
kmax: 15  # the filter's reach: 15 is every mode of 48 points
resolution: 48  # grid points along a side
deformation_wavenumber: 10  # k_d, 1 / the radius of deformation
beta: 22  # the gradient of the Coriolis parameter
shear: 1  # U: the layers' imposed flows are U and −U
bottom_drag: 9  # κ, on the lower layer
topography: 40  # times cos x + 2 cos 2y
hyperviscosity: 40  # the damping of the shortest wave
spinup: 10  # time before the run starts
step: 0.004  # the flow's own time step
