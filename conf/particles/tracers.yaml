# Points under drag that never meet.
_target_: lemda_cli.particles.tracers.Tracers
count: 2000  # L, the number of particles
start: auto  # random or lattice; auto is a lattice for equal floes alone
drag: 1  # β, the rate at which they take up the flow
drag_law: linear  # linear or quadratic
drag_speed: 0.2  # the slip at which quadratic drag equals linear drag
position_noise: 1e-3  # σx, the random walk of each position
spin: false  # turn with the flow, and show an angle
angle_noise: 1e-3  # like σx, for the angle
coriolis: 0  # f; a positive one turns the velocity clockwise
thickness: null  # [least, greatest]: it multiplies a floe's mass and divides its β
