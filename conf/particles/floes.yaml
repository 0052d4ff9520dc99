# Discs under drag that collide and rub.
defaults: [tracers]
_target_: lemda_cli.particles.floes.Floes
radius: 0.031415926535897934  # 0.01 π
concentration: null  # if given, it sets the radius
young_modulus: 2e4
shear_modulus: 2e4
friction: 0.2
