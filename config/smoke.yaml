# The same jobs as config.yaml, cut down to check a setup:
#   snakemake --cores 8 --configfile config/smoke.yaml
systems:
  friction1: &friction
    main: {trajectories: 200}
    evaluation: {trajectories: 16, steps: 40, grid: 42, phases: 2}
    geometry: {proposals: 2000}
    disc: {training: {epochs: 60, batch_size: 32, learning_rate: 0.02, validate_every: 20}}
    node: {network: {hidden: [16, 16]}, training: {epochs: 20, batch_size: 32, learning_rate: 0.01}}
  friction2: *friction
  pp04:
    main: {trajectories: 200, steps: 20}
    evaluation: {trajectories: 16, steps: 40, grid: 8, phases: 2}
    geometry: {proposals: 5000}
    disc: {training: {epochs: 60, batch_size: 32, learning_rate: 0.01, validate_every: 20}}
    node: {network: {hidden: [16, 16]}, training: {epochs: 20, batch_size: 32, learning_rate: 0.01}}

regression:
  training_points: 2000
  validation_points: 200
  test_points: 200
  training: {epochs: 60}
  orbits: {step: 0.1, steps: 100, depth: 4}
  jumps: {grid: [150, 40], step: 0.02}

jump_to_noise: {gamma: [0.7, 50], repeats: 8}

scenes:
  friction: {step: 0.05, duration: 10}
  pp04_traces: {candidates: 2, step: 0.5, duration: 100}
  pp04_orbits: {candidates: 2, step: 0.5, duration: 100}

extended:
  high_noise: {seeds: [7]}
  coverage: {repeats: 3}
  random_systems: 2
  sindy: {windows: [11], degrees: [1], thresholds: [0.01]}
  systems:
    oscillator: &few
      main: {trajectories: 40}
      warmup: {trajectories: 100}
      evaluation: {trajectories: 8, steps: 40, grid: 6, phases: 2, band: 0.5}
    shear: *few
    blocks: *few
    van_der_pol: *few
    duffing: *few
    noise: *few
    pendulum: &brief {<<: *few, disc: {training: {epochs: 60, batch_size: 8}}}
    belt: *brief
hybrid: {systems: [simple_heating_system, ball], further_seeds: []}
scoreboard:
  parts: [0, 2]
  draws: 1
  repeated: 1
  other_experiments: {steps: 1, ramps: 0, pulses: 0, closed loop: 0}
