# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# The gallery's flows. The keys are in docs/flows.md.
results: results/flows

experiments:
  - name: pendulum
    flow: {hamiltonian: p^2/2 - cos(q)}
    coordinates: [q, p]
    domain: [[-pi, pi], [-2.1, 2.1]]
    boundary: [periodic, wall]
    region: p^2/2 - cos(q) < 1
    max_frequency: 4
    n: 1000
    observables: {p: p}
    density: {alpha: 0.02}
    projections:
      slow: {center: 0.8, half_width: 0.02}

  - name: double_gyre
    flow:
      streamfunction: 0.1*sin(pi*(x + eps*sin(2*pi*t/10)*(x^2 - 2*x)))*sin(pi*y)
    coordinates: [x, y]
    parameters: {eps: [0.05, 0.1, 0.15, 0.25]}
    domain: [[0, 2], [0, 1]]
    boundary: wall
    period: 10
    n: 700
    observables: {g: (x - 1) + 1j*(y - 1/2)}
    density: {alpha: 0.05}
    projections:
      invariant: {center: 0, half_width: 0.02}

  - name: abc_flow
    flow:
      velocity: [A*sin(z) + C*cos(y), B*sin(x) + A*cos(z), C*sin(y) + B*cos(x)]
    coordinates: [x, y, z]
    parameters: {A: 1, B: sqrt(2/3), C: sqrt(1/3)}
    domain: [[0, 2*pi], [0, 2*pi], [0, 2*pi]]
    max_frequency: 4
    n: 160
    observables: {g: exp(1j*x) + exp(1j*y) + exp(1j*z)}
    density: {alpha: 0.05}
    precision: single
    projections:
      invariant: {center: 0, half_width: 0.03}

  - name: lorenz
    flow: {velocity: [10*(y - x), x*(28 - z) - y, x*y - 8/3*z]}
    coordinates: [x, y, z]
    measure: attractor
    domain: [[-20, 20], [-25, 25], [0, 50]]
    max_frequency: 30
    observables: {z: z}
    density: {alpha: 0.2}
    projections:
      main: {center: 8.3, half_width: 0.5}
    projection_points: 100000

  - name: henon_heiles
    flow:
      hamiltonian: (px^2 + py^2 + x^2 + y^2)/2 + x^2*y - y^3/3
    coordinates: [x, y, px, py]
    parameters: {E: [1/12, 1/8, 1/6]}
    region: H == E
    domain: [[-0.9, 0.9], [-0.55, 1], [-0.6, 0.6], [-0.6, 0.6]]
    max_frequency: 4
    observables: {g: exp(1j*(x*py - y*px)/E) + (x^2 - y^2 + px^2 - py^2)/(4*E)}
    density: {alpha: 0.02}
    projections:
      invariant: {center: 0, half_width: 0.02}
    projection_grid: {n: 400, slice: {x: 0}, solve: px}
