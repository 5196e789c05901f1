# What made stores.zip. Never remake it: it stands for results that users have kept.
experiments:
  - name: study
    map: translation
    parameters: {omega1: 1/4}
    n: 8
    observables: {g: exp(2j*pi*x1) + 2}
    density: {alpha: 0.5, points: 16}
    projections: {quarter: {center: pi/2, half_width: 0.1}}
    lags: 2
    atoms: true
    error_estimate: true
    figures: false
