# config/config.yaml explains each key. Checks that span several keys are in pwcore.pipeline.config.
$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
required: [format_version, seeds, backend, device, systems, solver, regression, criteria,
           jump_to_noise, several_lines, scenes, figures, extended, hybrid]
properties:
  format_version: &count {type: integer, minimum: 1}
  seeds: &seeds
    {type: array, minItems: 1, uniqueItems: true,
     items: &seed {type: integer, minimum: 0, maximum: 4294967295}}
  backend: {enum: [compiled, torch]}
  device: &text {type: string}
  systems:
    type: object
    minProperties: 1
    propertyNames: &name {pattern: '^[A-Za-z0-9_]+$'}
    additionalProperties: {$ref: '#/$defs/system'}
  solver:
    type: object
    additionalProperties: false
    required: [tolerance, bisections, sliding_substeps, max_events]
    properties:
      tolerance: &positive {type: number, exclusiveMinimum: 0}
      bisections: *count
      sliding_substeps: *count
      max_events: *count
  regression:
    type: object
    additionalProperties: false
    required: [kind, box, noise, training_points, validation_points, test_points, networks, training,
               orbits, jumps]
    properties:
      kind: {enum: [oscillator]}
      parameters: &parameters {type: object, additionalProperties: {type: number}}
      box: &pairs
        {type: array, minItems: 1, items: {type: array, minItems: 2, maxItems: 2, items: {type: number}}}
      noise: &size {type: number, minimum: 0}
      training_points: *count
      validation_points: *count
      test_points: *count
      networks:
        type: object
        additionalProperties: false
        required: [disc, jump]
        properties:
          disc: &split_network
            type: object
            additionalProperties: false
            required: [code_width, hidden]
            properties: {code_width: *count, hidden: &widths {type: array, minItems: 1, items: *count}}
          jump: &plain_network
            {type: object, additionalProperties: false, required: [hidden], properties: {hidden: *widths}}
      training: &training
        type: object
        additionalProperties: false
        required: [epochs, batch_size, learning_rate, weight_decay, validate_every]
        properties: &training_keys
          epochs: *count
          batch_size: *count
          initial_rate: *positive
          learning_rate: *positive
          weight_decay: *size
          clip: *positive
          validate_every: *count
      orbits:
        type: object
        additionalProperties: false
        required: [starts, step, steps, depth]
        properties: {starts: *pairs, step: *positive, steps: *count, depth: *count}
      jumps:
        type: object
        additionalProperties: false
        required: [grid, step, ratio, floor]
        properties:
          grid: {type: array, minItems: 2, maxItems: 2, items: &several {type: integer, minimum: 2}}
          step: *positive
          ratio: *positive
          floor: *size
  criteria:
    type: object
    additionalProperties: false
    required: [accurate, relaxed]
    properties:
      accurate: &criterion
        type: object
        additionalProperties: false
        required: [angle, offset]
        properties: {angle: *positive, offset: *positive}
      relaxed: *criterion
  jump_to_noise:
    type: object
    additionalProperties: false
    required: [gamma, noise, repeats]
    properties:
      gamma: &levels {type: array, minItems: 1, uniqueItems: true, items: *size}
      noise: *positive
      repeats: *count
  several_lines:
    type: object
    additionalProperties: false
    required: [lines, half_width, points, noise, outliers, attempts, ransac]
    properties:
      lines:
        {type: array, minItems: 1, items: {type: array, minItems: 3, maxItems: 3, items: {type: number}}}
      half_width: *positive
      points: *count
      noise: *size
      outliers: &tally {type: integer, minimum: 0}
      attempts: *count
      ransac:
        type: object
        additionalProperties: false
        required: [tolerance, proposals, min_support]
        properties: &ransac_keys {tolerance: *positive, proposals: *count, min_support: *count}
  scenes:
    type: object
    additionalProperties: false
    required: [friction, pp04_traces, pp04_orbits]
    properties:
      friction: &scene
        type: object
        additionalProperties: false
        required: [step, duration]
        properties:
          starts: {type: array, minItems: 1, items: {type: array, items: {type: number}}}
          candidates: *count
          step: *positive
          duration: *positive
      pp04_traces: *scene
      pp04_orbits: *scene
  figures:
    type: object
    additionalProperties: false
    required: [friction_noise, pp04_noise, recovery_noise, select_until]
    properties:
      {friction_noise: *size, pp04_noise: *levels, recovery_noise: *levels, select_until: *positive}
  extended:
    type: object
    additionalProperties: false
    required: [high_noise, coverage, sindy]
    properties:
      high_noise:
        type: object
        additionalProperties: false
        required: [noise, seeds]
        properties: {noise: *size, seeds: *seeds}
      coverage:
        type: object
        additionalProperties: false
        required: [repeats, noise, sampling]
        properties:
          repeats: *count
          noise: *positive
          sampling: &sampling
            type: object
            additionalProperties: false
            required: [trajectories, step, steps]
            properties: {trajectories: *several, step: *positive, steps: *count}
      random_systems: *tally
      sindy:
        type: object
        additionalProperties: false
        required: [windows, degrees, thresholds, bands]
        properties:
          {windows: *widths, degrees: *widths, thresholds: *levels, bands: *levels,
           angles: {type: object, additionalProperties: {type: array, items: *tally}}}
      systems: {type: object, propertyNames: *name, additionalProperties: {$ref: '#/$defs/system'}}
  hybrid:
    type: object
    additionalProperties: false
    required: [systems, protocols, noise]
    properties:
      systems: {type: array, uniqueItems: true, items: *text}
      protocols: {type: array, minItems: 1, uniqueItems: true, items: {enum: [noisy, published]}}
      noise: {type: number, minimum: 0}
      further_seeds: {type: array, uniqueItems: true, items: *seed}
  scoreboard:
    type: object
    additionalProperties: false
    required: [parts, draws, repeated]
    properties:
      parts: {type: array, minItems: 1, uniqueItems: true, items: {type: integer, minimum: 0, maximum: 3}}
      draws: *count
      repeated: {type: integer, minimum: 0}
      other_experiments:
        type: object
        propertyNames: {enum: [steps, ramps, pulses, closed loop]}
        additionalProperties: {type: integer, minimum: 0}
  datasets:
    type: object
    propertyNames: *name
    additionalProperties:
      type: object
      additionalProperties: false
      required: [files]
      properties:
        files: {type: array, minItems: 1, items: *text}
        time: *text
        dt: *positive
        states: {type: array, items: *text}
        inputs: {type: array, items: *text}
        trajectory: *text
        equations: *text
        second_order: {type: boolean}
        hidden: {type: [integer, string], minimum: 0, maximum: 11, pattern: ^auto$}
        forcing_frequency: {type: [number, string], exclusiveMinimum: 0, pattern: ^auto$}
        switches: {type: [integer, string], minimum: 0, maximum: 8, pattern: ^auto$}
        holdout: {type: number, minimum: 0, exclusiveMaximum: 1}
        input_delay: {type: [number, string, array], pattern: ^auto$, items: {type: number}}
        input_shape:
          {type: [string, array], pattern: ^(auto|linear|held|stale)$, items: {enum: [linear, held, stale]}}
        direct_inputs: {type: boolean}
        skip_repairs: {type: array, items: {enum: [spikes, dropouts, repeats, wraps, cuts, drift, all]}}
        terms: &terms {type: [string, integer, array, object], items: {type: [string, integer, object]}}
        fixed: {type: object, additionalProperties: {type: [number, object], additionalProperties: {type: number}}}
        exclude: *terms
        methods: {type: array, minItems: 1, uniqueItems: true, items: {enum: [ml, disc]}}

$defs:
  system:
    type: object
    additionalProperties: false
    required: [kind, box, noise, main, warmup, validation, evaluation]
    dependentRequired: {disc: [geometry]}
    properties:
      like: *text
      label: *text
      kind: *text
      equations: *text
      parameters: *parameters
      box: *pairs
      noise: *levels
      main: *sampling
      warmup: *sampling
      validation: &share {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      evaluation:
        type: object
        additionalProperties: false
        required: [trajectories, steps, grid, phases, band]
        properties: {trajectories: *count, steps: *count, grid: *several, phases: *count, band: *positive}
      geometry:
        type: object
        additionalProperties: false
        required: [window, degree, fraction, radius, tolerance, proposals, min_support]
        properties: {<<: *ransac_keys, window: *count, degree: *count, fraction: *share, radius: *tally}
      disc:
        type: object
        additionalProperties: false
        required: [known_switch, second_order, network, training]
        properties:
          known_switch: &choices {type: array, minItems: 1, uniqueItems: true, items: {type: boolean}}
          second_order: *choices
          unknown_frequency:
            type: object
            additionalProperties: false
            required: [count, scale]
            properties: {count: *count, scale: *positive}
          network: *split_network
          training:
            <<: *training
            required: [epochs, batch_size, learning_rate, weight_decay, validate_every, loss]
            properties:
              <<: *training_keys
              first_horizon: *count
              loss:
                type: object
                additionalProperties: false
                required: [rollout, window, degree]
                properties:
                  {rollout: *size, field: *size, normal: *size, tangential: *size, band: *size,
                   normal_threshold: *size, tangential_threshold: *size, window: *count, degree: *count}
      node:
        type: object
        additionalProperties: false
        required: [noise, second_order, network, training]
        properties:
          noise: *levels
          second_order: *choices
          network: *plain_network
          training: {<<: *training, properties: {<<: *training_keys, first_horizon: *count}}
