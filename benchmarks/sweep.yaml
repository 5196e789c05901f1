# The work that baseline.py does.
experiments:
  - name: chirikov
    map: standard
    parameters:
      K: {start: 0, stop: 0.35, num: 8}
    n: 2000
    observables:
      g: exp(4j*pi*x1) + exp(3j*pi*x1) + 0.01*exp(2j*pi*x2)
    density: {points: 2000}
    projections:
      invariant: {center: 0, half_width: 0.02}
      period2: {center: pi, half_width: 0.02}
      period3: {center: 2*pi/3, half_width: 0.02}
      period4: {center: pi/2, half_width: 0.02}
    figures: false
