# Check this file with `koopx check config.yaml`, and run it with `koopx run config.yaml`.
results: results

experiments:
  - name: pendulum                  # the folder of its results
    flow: {hamiltonian: p^2/2 - cos(q)}
    # flow: {velocity: [p, -sin(q)]}
    # flow: {streamfunction: -p^2/2 + cos(q)}
    # flow: {file: run.nc, velocity: [u, v]}
    coordinates: [q, p]             # positions first, then momenta
    domain: [[-pi, pi], [-2.1, 2.1]]
    boundary: [periodic, wall]      # nothing wraps at a wall
    region: p^2/2 - cos(q) < 1      # an invariant part of the box; leave it out for all of it
    max_frequency: 4                # radians per unit time; koopx warns of a poor choice
    # period: 2*pi                  # in its place, for a flow that uses t
    n: 1000                         # cells along each axis: a value or a list
    observables:
      momentum: p
    density: {alpha: 0.02}          # the resolution in frequency
    projections:                    # optional
      slow: {center: 0.8, half_width: 0.02}
    error_estimate: true            # estimate how wrong the density is
