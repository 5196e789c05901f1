# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# Every numerical figure of Govindarajan, Mohr, Chandrasekaran and Mezić, "On the approximation of
# Koopman spectra for measure preserving transformations". What the paper does not state is marked
# "chosen". All densities use its resolution, alpha = 2*pi/500, which is the default.
results: results/paper

experiments:
  # Weak convergence: on odd grids the eigenvalues fill the circle, but the mass gathers at 0 and pi.
  - name: half_rotation
    map: translation
    parameters: {omega1: 1/2}
    n: [81, 729, 6561]                        # chosen
    observables: {g: x1}                      # chosen
    exact:
      g:
        atoms: [{frequency: 0, mass: 13/48}, {frequency: pi, mass: 1/16}]

  - name: third_rotation
    map: translation
    parameters: {omega1: 1/3}
    n: [250, 1000, 16000]                     # chosen; multiples of 3 would be exact
    observables:
      g: sin(4*pi*x1) / (1 + cos(2*pi*x1)^2 + sin(7*pi*x1))
    exact:
      g:                                      # the mean of |(g + w g∘T + w² g∘T²)/3|², for w³ = 1
        atoms:
          - {frequency: 0, mass: 1.03244768}
          - {frequency: 2*pi/3, mass: 1.19982956}
          - {frequency: -2*pi/3, mass: 1.19982956}

  - name: translation
    map: translation
    parameters: {omega1: 1/2, omega2: 1/3}
    n: 1000
    observables:
      g: sin(2*pi*x1)*cos(2*pi*x2) + sin(pi*x2) + 1/(sin(pi*x1)^2 + 1) - 1
    projections:
      θ = 0: {center: 0, half_width: 0.02}
      θ = π/3: {center: pi/3, half_width: 0.02}
      θ = 2π/3: {center: 2*pi/3, half_width: 0.02}
      θ = π: {center: pi, half_width: 0.02}
      θ = 4π/3: {center: 4*pi/3, half_width: 0.02}
      θ = 5π/3: {center: 5*pi/3, half_width: 0.02}

  - name: cat
    map: cat
    n: [250, 1000, 2000, 4000]                # chosen
    observables:
      g1: &g1 exp(2j*pi*(2*x1 + x2))
      g2: exp(2j*pi*(2*x1 + x2)) + exp(2j*pi*(5*x1 + 3*x2))/2
      g3: exp(2j*pi*(2*x1 + x2)) + exp(2j*pi*(5*x1 + 3*x2))/2 + exp(2j*pi*(13*x1 + 8*x2))/4
    exact:
      g1: 1/(2*pi)
      g2: (5/4 + cos(θ))/(2*pi)
      g3: (21/16 + 5/4*cos(θ) + cos(2*θ)/2)/(2*pi)

  - name: cat_bands
    map: cat
    n: 2000
    observables: {g1: *g1}
    exact: {g1: 1/(2*pi)}
    projections:                              # chosen
      π/2 ± 2.5: {center: pi/2, half_width: 2.5}
      π/2 ± 1.5: {center: pi/2, half_width: 1.5}
      π/2 ± 0.75: {center: pi/2, half_width: 0.75}
      π/2 ± 0.25: {center: pi/2, half_width: 0.25}

  - &anzai
    name: anzai
    map: anzai
    parameters: {gamma: 1/3}
    n: [500, 1000, 2000]                      # chosen
    observables:
      g: exp(2j*pi*x1)/20 + exp(4j*pi*x1)/20 + exp(6j*pi*x1)/5 + exp(2j*pi*x2) + exp(2j*pi*(x1 + x2))/2
    atoms: true
    exact:
      g:                                      # the paper misprints which atom has which mass
        density: (5/4 + cos(θ))/(2*pi)
        atoms:
          - {frequency: 0, mass: 1/25}
          - {frequency: 2*pi*gamma, mass: 1/400}
          - {frequency: 4*pi*gamma, mass: 1/400}

  - <<: *anzai
    name: anzai_bands
    n: 2000
    projections:                              # half-widths and the last two centres chosen
      atom at 0: {center: 0, half_width: 0.02}
      atom at 2π/3: {center: 2*pi/3, half_width: 0.02}
      continuum at π/3: {center: pi/3, half_width: 0.02}
      continuum at π: {center: pi, half_width: 0.02}

  - name: chirikov
    map: standard
    parameters:
      K: [0, 0.05, 0.1, 0.15, 0.25, 0.35]     # the inner values chosen
    n: 2000
    observables:
      g: exp(4j*pi*x1) + exp(3j*pi*x1) + 0.01*exp(2j*pi*x2)
    projections:
      invariant: {center: 0, half_width: 0.02}
      period2: {center: pi, half_width: 0.02}
      period3: {center: 2*pi/3, half_width: 0.02}
      period4: {center: pi/2, half_width: 0.02}

  # Not in the paper: a finer sweep, for the heat map.
  - name: chirikov_fine
    map: standard
    parameters:
      K: {start: 0, stop: 0.35, num: 36}
    n: 1001
    observables:
      g: exp(4j*pi*x1) + exp(3j*pi*x1) + 0.01*exp(2j*pi*x2)

  # An example in three dimensions. The paper defines the map but shows no results for it.
  - name: abc
    map: abc
    parameters: {A: 0.06, B: 0.05, C: 0.02}
    n: 256
    observables:
      g: exp(2j*pi*x1) + exp(2j*pi*x2) + exp(2j*pi*x3)
    density: {alpha: 2*pi/200}
    precision: single
    projections:
      invariant: {center: 0, half_width: 0.02}
