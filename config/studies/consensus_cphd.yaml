# The thesis's study of the consensus GM-CPHD filter (chapter 4), with the parameters that it states.
# Its figures are lost, so the sensors' places, the links and the routes are ours.
title: Consensus CPHD against the global average
description: >-
  Six objects cross 50 by 50 km under four range-only and three bearing-only nodes. Births are expected at 40
  sites along the border. One, two and three exchanges a step are set against the average over all nodes.
trials: 200
cutoff: 600
network:
  period: 5
  region: {x: [0, 50000], y: [0, 50000]}
  motion: {acceleration_std: 2}
  filter:
    type: cphd
    survival_probability: 0.99
    max_tracks: 25            # N_max
    merge_threshold: 4        # γ_m
    prune_threshold: 1.0e-4   # γ_t, within a component group
    min_existence: 1.0e-4     # γ_t, of a component group
    extraction: cardinality
    report_existence: 0.5     # γ_e
    max_components: 6
    # As in the thesis: unscented, misses are independent, and an estimate counts however uncertain it is.
    update: unscented
    blockage: 0
    reidentify: false
    learn: false
    coast_std: 1.0e+9
  birth:
    type: static
    existence: 1.5e-3
    position_std: 1000
    velocity_std: 100
    sites: [
      {x: 0, y: 0}, {x: 5000, y: 0}, {x: 10000, y: 0}, {x: 15000, y: 0},
      {x: 20000, y: 0}, {x: 25000, y: 0}, {x: 30000, y: 0}, {x: 35000, y: 0},
      {x: 40000, y: 0}, {x: 45000, y: 0}, {x: 50000, y: 0}, {x: 50000, y: 5000},
      {x: 50000, y: 10000}, {x: 50000, y: 15000}, {x: 50000, y: 20000}, {x: 50000, y: 25000},
      {x: 50000, y: 30000}, {x: 50000, y: 35000}, {x: 50000, y: 40000}, {x: 50000, y: 45000},
      {x: 50000, y: 50000}, {x: 45000, y: 50000}, {x: 40000, y: 50000}, {x: 35000, y: 50000},
      {x: 30000, y: 50000}, {x: 25000, y: 50000}, {x: 20000, y: 50000}, {x: 15000, y: 50000},
      {x: 10000, y: 50000}, {x: 5000, y: 50000}, {x: 0, y: 50000}, {x: 0, y: 45000},
      {x: 0, y: 40000}, {x: 0, y: 35000}, {x: 0, y: 30000}, {x: 0, y: 25000},
      {x: 0, y: 20000}, {x: 0, y: 15000}, {x: 0, y: 10000}, {x: 0, y: 5000},
    ]
  sensors:
    toa1: &toa
      {type: range, pose: {x: 9000, y: 12000}, noise_std: {range: 100}, detection_probability: 0.99, clutter_rate: 5}
    toa2: {<<: *toa, pose: {x: 39000, y: 9000}}
    toa3: {<<: *toa, pose: {x: 41000, y: 38000}}
    toa4: {<<: *toa, pose: {x: 11000, y: 40000}}
    doa1: &doa
      {<<: *toa, type: bearing, pose: {x: 24000, y: 6000}, noise_std: {bearing: 0.0174533}}
    doa2: {<<: *doa, pose: {x: 44000, y: 23000}}
    doa3: {<<: *doa, pose: {x: 26000, y: 44000}}
  nodes:   # A ring with one chord, of diameter 3.
    toa1: {sensors: [toa1], neighbours: [toa4, doa1]}
    doa1: {sensors: [doa1], neighbours: [toa1, toa2, doa3]}
    toa2: {sensors: [toa2], neighbours: [doa1, doa2]}
    doa2: {sensors: [doa2], neighbours: [toa2, toa3]}
    toa3: {sensors: [toa3], neighbours: [doa2, doa3]}
    doa3: {sensors: [doa3], neighbours: [toa3, toa4, doa1]}
    toa4: {sensors: [toa4], neighbours: [doa3, toa1]}
  scenario:
    duration: 500
    all_sensors: {clutter_over: area}
    objects:   # x, y and time. Each enters at the border, up to 1.5 km from a site.
      - {waypoints: [[0, 31000, 0], [50000, 17000, 500]]}
      - {waypoints: [[15500, 0, 0], [31000, 50000, 450]]}
      - {waypoints: [[50000, 44000, 50], [14000, 19000, 500]]}
      - {waypoints: [[18500, 50000, 100], [0, 22000, 400]]}
      - {waypoints: [[35000, 0, 150], [33000, 36000, 500]]}
      - {waypoints: [[0, 4500, 200], [29000, 20000, 500]]}
variants:
  L = 1: ["fusion={rule: kla, steps: 1}"]
  L = 2: ["fusion={rule: kla, steps: 2}"]
  L = 3: ["fusion={rule: kla, steps: 3}"]
  global: ["fusion={rule: global}"]
