# Discs under drag that collide and rub.
defaults: [tracers]
_target_: lemda_cli.particles.floes.Floes
radius: 0.031415926535897934  # 0.01 π, as in the paper
radii: null  # [smallest, largest] for mixed sizes
size_exponent: 2  # the number of floes falls as radius^-size_exponent
concentration: null  # if given, it scales the radii
young_modulus: 2e4  # E, the stiffness of a contact
shear_modulus: 2e4  # G, its stiffness in shear
friction: 0.2  # μ, Coulomb's coefficient
