# Check this file with `koopx check config.yaml`, and run it with `koopx run config.yaml`.
# Wherever a number goes, a constant expression may go: 1/3, 2*pi/500, 1e-3.
results: results

experiments:
  - name: chirikov                  # the folder of its results
    map: standard                   # or cat, anzai, translation, abc, or your own:
    # map: {steps: ["x2 += K*sin(2*pi*x1)", "x1 += x2"]}
    # map: {formula: ["x1 + x2 + K*sin(2*pi*x1)", "x2 + K*sin(2*pi*x1)"]}
    # map: {python: "maps.py:my_map", dimension: 2}
    parameters:
      K: [0.1, 0.15, 0.25]          # a value, a list, or {start: 0, stop: 0.35, num: 8}
    n: 1000                         # cells along each axis: a value or a list
    observables:
      g: exp(4j*pi*x1) + exp(3j*pi*x1) + 0.01*exp(2j*pi*x2)
    density: {alpha: 2*pi/500}      # the resolution in θ
    projections:                    # optional
      period2: {center: pi, half_width: 0.02}
      # slow: {interval: [-0.5, 0.5], smooth: 0.05}

    # domain: [[0, 2*pi], [-pi, pi]]  # the periodic box, if not the unit torus
    # precision: single             # half the memory and disk
    # error_estimate: true          # estimate how wrong the density is
    # atoms: true                   # list the eigenfrequencies with their masses
    # lags: 100                     # store the autocorrelation
    # method: orbits                # with orbits: 16384 in the place of n
    # figures: false
