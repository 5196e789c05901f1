# Check this file with `koopx check config.yaml`, and run it with `koopx run config.yaml`.
results: results

experiments:
  - name: lorenz                    # the folder of its results
    flow:
      velocity: [sigma*(y - x), x*(rho - z) - y, x*y - beta*z]
    # map: {formula: [1 - a*x^2 + y, b*x]}  # in the place of flow and max_frequency
    coordinates: [x, y, z]
    parameters: {sigma: 10, rho: 28, beta: 8/3}   # a list of values makes a sweep
    measure: attractor              # where orbits settle; koopx chooses the burn-in
    domain: [[-20, 20], [-25, 25], [0, 50]]       # where they start
    # boundary: [periodic, wall, wall]            # only periodic axes wrap, as angles must
    max_frequency: 30               # radians per unit time; koopx warns of a poor choice
    observables:
      z: z
    density: {alpha: 0.2}           # the resolution in frequency
    projections:                    # optional; they are given at points of the attractor
      main: {center: 8.3, half_width: 0.5}
    # atoms: true                   # list the eigenfrequencies with their masses
    # orbits: 8192                  # four times the default halves the error
