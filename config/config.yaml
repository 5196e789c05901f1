# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# The Chirikov standard map, from mostly regular to mostly chaotic. The keys are in docs/config.md.
experiments:
  - name: chirikov
    map: standard
    parameters:
      K: {start: 0.1, stop: 0.35, num: 6}
    n: 1000
    observables:
      g: exp(4j*pi*x1) + exp(3j*pi*x1) + 0.01*exp(2j*pi*x2)
    density: {alpha: 2*pi/500}
    projections:
      invariant: {center: 0, half_width: 0.02}
      period2: {center: pi, half_width: 0.02}
      period3: {center: 2*pi/3, half_width: 0.02}
