# Equal discs under drag that collide and rub.
name: floes
