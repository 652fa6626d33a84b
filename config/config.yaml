# The paper's settings. "chosen" marks a value that the paper does not state.
# config/README.md says how to override a value, and how to add or remove a system.
format_version: 1

# With several seeds the tables show median and range. Figures show the first.
seeds: [7]

backend: compiled # or torch: the same training by autograd, many times slower on a CPU
device: cpu # for the torch backend: cpu, cuda, mps, ...

systems:
  friction1:
    label: Friction case 1
    kind: friction # a module of pwcore.systems
    parameters: {c: 0.1, mu: 0.5, amplitude: 1, omega: 0.3}
    box: [[-3, 3], [-2, 2]] # where trajectories start, and where the field is scored
    noise: [0, 0.01, 0.05] # standard deviation, added to every sample
    main: {trajectories: 1000, step: 0.01, steps: 10} # trains the field
    warmup: {trajectories: 1000, step: 0.01, steps: 50} # locates the switch
    validation: 0.1 # the share of the main set that selects the checkpoint
    # Rollouts take the main set's step (chosen). `grid` counts points on each axis, `phases`
    # the phases of the forcing, and `band` is the distance from the switch for the band error.
    evaluation: {trajectories: 128, steps: 200, grid: 80, phases: 16, band: 0.05}
    geometry: &friction_geometry
      window: 15 # Savitzky-Golay (chosen); a longer one averages more noise, and blurs the jump
      degree: 2 # chosen, with the window, by benchmarks/friction_filter.py
      fraction: 0.02 # of the intervals kept; about the share that cross the switch
      radius: 1 # intervals added on each side of a kept one
      tolerance: 0.03 # inlier distance; about the noise, or the distance moved in a step
      proposals: 20000 # planes that RANSAC tries
      min_support: 30 # with fewer inliers, recovery fails
    disc: # the discontinuous model: one run for each noise × known_switch × second_order
      known_switch: [false, true]
      second_order: [false, true]
      # One more run at each noise. Frequencies are |N(0, scale²)| (chosen).
      unknown_frequency: {count: 16, scale: 1}
      network: &friction_network {code_width: 10, hidden: [10, 10, 10]} # widths in Φ and in Ψ
      training: &friction_training
        epochs: 500
        batch_size: 128
        initial_rate: 5.0e-4 # leave it out for a fixed learning rate
        learning_rate: 5.0e-3 # the peak of the one-cycle schedule
        weight_decay: 1.0e-5
        clip: 1 # the gradient's largest norm
        first_horizon: 2 # grows linearly (chosen) to a whole trajectory
        validate_every: 5 # epochs
        # Four weights, and the filter that gives the velocities. The field loss skips samples within
        # `band` of the switch; the last two skip those whose velocity is below their threshold.
        loss:
          {rollout: 1, field: 0.01, normal: 0.003, tangential: 0.01, window: 11, degree: 3,
           band: 0.05, normal_threshold: 0.005, tangential_threshold: 0.001}
    node: # the smooth baseline
      noise: [0, 0.01]
      second_order: [true]
      network: {hidden: [64, 64, 64]}
      training:
        {epochs: 500, batch_size: 128, learning_rate: 1.0e-3, weight_decay: 1.0e-6, validate_every: 5}

  # Written out, not `like: friction1`, so that a change to one case leaves the other alone.
  friction2:
    label: Friction case 2
    kind: friction
    parameters: {c: 0.1, mu: 0.5, amplitude: 1, omega: 0.15}
    box: [[-3, 3], [-2, 2]]
    noise: [0, 0.01, 0.05]
    main: {trajectories: 1000, step: 0.01, steps: 10}
    warmup: {trajectories: 1000, step: 0.01, steps: 50}
    validation: 0.1
    evaluation: {trajectories: 128, steps: 200, grid: 80, phases: 16, band: 0.05}
    geometry:
      {window: 15, degree: 2, fraction: 0.02, radius: 1, tolerance: 0.03, proposals: 20000,
       min_support: 30}
    disc:
      known_switch: [false, true]
      second_order: [false, true]
      unknown_frequency: {count: 16, scale: 1}
      network: {code_width: 10, hidden: [10, 10, 10]}
      training:
        epochs: 500
        batch_size: 128
        initial_rate: 5.0e-4
        learning_rate: 5.0e-3
        weight_decay: 1.0e-5
        clip: 1
        first_horizon: 2
        validate_every: 5
        loss:
          {rollout: 1, field: 0.01, normal: 0.003, tangential: 0.01, window: 11, degree: 3,
           band: 0.05, normal_threshold: 0.005, tangential_threshold: 0.001}
    node:
      noise: [0, 0.01]
      second_order: [true]
      network: {hidden: [64, 64, 64]}
      training:
        {epochs: 500, batch_size: 128, learning_rate: 1.0e-3, weight_decay: 1.0e-6, validate_every: 5}

  pp04:
    label: PP04
    kind: pp04
    parameters:
      {a: 0.3, b: 0.7, d: 0.27, x: 1.3, y: 0.5, z: 0.8, alpha: 0.15, beta: 0.5, gamma: 0.7,
       delta: 0.4, tau_v: 15, tau_a: 12, tau_c: 5, mu: 0.467, omega: 0.1532}
    box: [[0, 1], [0, 1], [0, 1]]
    noise: [0, 0.01]
    main: {trajectories: 5000, step: 0.05, steps: 50}
    warmup: {trajectories: 5000, step: 0.02, steps: 100}
    validation: 0.1
    evaluation: {trajectories: 128, steps: 200, grid: 24, phases: 16, band: 0.05}
    geometry:
      {window: 51, degree: 2, fraction: 0.005, radius: 2, tolerance: 0.01, proposals: 20000,
       min_support: 30}
    disc:
      known_switch: [false, true]
      second_order: [false]
      network: {code_width: 11, hidden: [14]}
      training:
        epochs: 500
        batch_size: 128
        initial_rate: 1.0e-5
        learning_rate: 1.0e-4
        weight_decay: 1.0e-5
        clip: 1
        first_horizon: 2
        validate_every: 5
        loss: {rollout: 1, field: 0.01, window: 21, degree: 3}
    node:
      noise: [0, 0.01]
      second_order: [false]
      network: {hidden: [64, 64, 64]}
      training:
        {epochs: 500, batch_size: 128, learning_rate: 1.0e-3, weight_decay: 1.0e-6, validate_every: 5}

# The paper's Filippov solver (all chosen). `tolerance` is the distance that counts as on the plane.
solver: {tolerance: 1.0e-6, bisections: 30, sliding_substeps: 4, max_events: 4}

# Regression on the field of the piecewise-linear oscillator, with its switches known.
regression:
  kind: oscillator
  parameters: {damping: 0.9}
  box: [[-3, 3], [-4, 4]]
  noise: 0.03
  training_points: 10000
  validation_points: 2000
  test_points: 6000
  networks:
    disc: {code_width: 32, hidden: [32, 32, 32]} # geometry-preserving
    jump: {hidden: [45, 45, 45]} # unstructured
  training:
    epochs: 1000
    batch_size: 256 # chosen
    initial_rate: 1.0e-4
    learning_rate: 5.0e-3
    weight_decay: 1.0e-6
    clip: 1
    validate_every: 1 # chosen
  # All chosen, with true orbits that stay in the box. `depth` limits how often a step is halved.
  orbits: {starts: [[0.2, 0.1], [-2.4, 2], [2.5, -2]], step: 0.02, steps: 1000, depth: 10}
  # `step` is the diagnostic's h; it and the grid are chosen so that no jump falls between points.
  # A change is a jump if it grows by less than `ratio` when h doubles, and is above `floor` times
  # the 99th percentile of all changes.
  jumps: {grid: [300, 400], step: 0.01, ratio: 1.35, floor: 0.01}

# When a recovered plane counts as right: angle in degrees, and offset.
criteria:
  accurate: {angle: 2, offset: 0.02}
  relaxed: {angle: 5, offset: 0.05}

# PP04's warm-up and geometry settings, with a growing jump.
jump_to_noise:
  gamma: [0.7, 1.5, 3, 4, 5, 6, 8, 10, 15, 20, 30, 50] # chosen
  noise: 0.05
  repeats: 100 # RANSAC seeds

# Sequential recovery (all chosen). A line [a1, a2, b] is a1 x1 + a2 x2 + b = 0.
several_lines:
  lines: [[0.5, -1, 0.7], [1, 0.35, -0.6], [0.6, 1, 0.75]]
  half_width: 3 # of the square that holds the points
  points: 250 # on each line
  noise: 0.02
  outliers: 80
  attempts: 6 # lines that are sought, one after another
  ransac: {tolerance: 0.06, proposals: 2000, min_support: 3}

# Long rollouts from t = 0, for figures alone: from `starts`, or from random `candidates`.
scenes:
  friction: {starts: [[0.1, 0.1]], step: 0.01, duration: 100} # duration chosen
  pp04_traces: {candidates: 30, step: 0.05, duration: 500}
  pp04_orbits: {candidates: 4, step: 0.05, duration: 300} # chosen

figures:
  friction_noise: 0.01
  pp04_noise: [0, 0.01] # the orbits show the first
  recovery_noise: [0, 0.01, 0.05]
  select_until: 250 # the PP04 traces start from the candidate with least error up to this time

# The target `extended`: the method `ml` on every discontinuous run above, and on the following.
extended:
  # PP04 at the noise where the paper's method loses the plane. These seeds are used as well as `seeds`.
  high_noise: {noise: 0.05, seeds: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]}
  # Small fits of friction1, to count how often a 95% interval holds the true value. As many
  # again are made of a driven rig with process noise, and of one with filtered noise.
  coverage: {repeats: 100, noise: 0.02, sampling: {trajectories: 20, step: 0.02, steps: 100}}
  # Fits of random systems through faulty sensors, to see whether the verdict can be trusted.
  random_systems: 200
  # PySINDy tries every combination, and keeps the best on held-out trajectories.
  sindy:
    windows: [7, 11, 21, 41]
    degrees: [1, 2, 3]
    thresholds: [0.001, 0.01, 0.05]
    bands: [0, 0.05]
    angles: {pendulum: [0]} # states, counted from 0, whose cosine and sine join its library
  # Each gets one run, with the number of switches unknown. One with `disc` gets the paper's method too.
  systems:
    oscillator: &further
      label: Oscillator with two lines
      kind: oscillator
      parameters: {damping: 0.9}
      box: [[-3, 3], [-4, 4]]
      noise: [0.01]
      main: {trajectories: 500, step: 0.01, steps: 10}
      warmup: {trajectories: 500, step: 0.01, steps: 50}
      validation: 0.1
      evaluation: {trajectories: 128, steps: 200, grid: 80, phases: 16, band: 0.05}
    shear: {<<: *further, label: "x' = sign y", kind: shear, parameters: {}, box: [[-1, 1], [-1, 1]]}
    blocks:
      <<: *further
      label: Two blocks
      kind: blocks
      parameters: {coupling: 0.5, c: 0.1, mu1: 0.5, mu2: 0.3, amplitude: 1, omega: 0.5}
      box: [[-1.5, 1.5], [-1.5, 1.5], [-1, 1], [-1, 1]]
      evaluation: {trajectories: 128, steps: 200, grid: 12, phases: 16, band: 0.1}
    pendulum: &not_polynomial
      <<: *further
      label: Pendulum with friction
      kind: pendulum
      parameters: {gravity: 1, c: 0.1, mu: 0.3}
      box: [[-3, 3], [-2, 2]]
      main: {trajectories: 1000, step: 0.01, steps: 10}
      warmup: {trajectories: 1000, step: 0.01, steps: 50}
      geometry: *friction_geometry
      disc:
        {known_switch: [false], second_order: [true], network: *friction_network,
         training: *friction_training}
    belt:
      <<: *not_polynomial
      label: Belt with weakening friction
      kind: belt
      parameters: {speed: 0.5, static: 0.8, kinetic: 0.4, weakening: 0.5}
      box: [[-2, 2], [-1.5, 2.5]]
    van_der_pol:
      {<<: *further, label: Van der Pol, kind: van_der_pol, parameters: {mu: 1}, box: [[-3, 3], [-2, 2]]}
    duffing:
      <<: *further
      label: Duffing
      kind: duffing
      parameters: {c: 0.2, amplitude: 0.3, omega: 1.2}
      box: [[-2, 2], [-2, 2]]
    noise: {<<: *further, label: Pure noise, kind: still, parameters: {}, box: [[0, 1.0e-9], [0, 1.0e-9]]}

# The target `hybrid`: the benchmark in workflow/resources/hybrid_suite.yaml, once for each seed.
hybrid:
  systems: [] # some of its names, or none for all 26
  protocols: [noisy, published]
  noise: 0.01 # under `noisy`, as a share of each state's spread
  further_seeds: [8, 9] # for more draws of that noise, beside those of `seeds`

# The target `scoreboard`. Develop the search under other `seeds` than those that are reported.
scoreboard:
  parts: [0, 1, 2, 3] # how many nonsmooth parts a system has
  draws: 40 # systems for each of those, driven by sinusoids
  repeated: 10 # of them are also fitted under other seeds, and in other units
  other_experiments: {steps: 12, ramps: 12, pulses: 12, closed loop: 12} # further systems for each

# The target `datasets`: your own measurements. docs/reference/measurements.md lists the keys. For example:
#   frame:
#     files: [data/frame_250g.csv] # relative to the working directory
#     time: t_s
#     states: [x_mm]
#     inputs: [base_mm]
#     second_order: true
#     hidden: 0 # states that no column holds, or auto
#     fixed: {x_mm: -387} # known coefficients; `terms` and `exclude` list others to try or rule out
#     holdout: 0.4
#     # equations: frame.txt # your own, in place of the search: docs/reference/equations.md
#     methods: [ml, disc]
datasets: {}
