# Study 5 of the thesis, with its models, noise, birth sites, caps and extraction, and its one consensus step.
# Routes and layout are ours, and clutter is uniform over the measurements, where the thesis's is over the area.
# `clcp`, with two steps, and the centralized filters are there for comparison.
title: Consensus CPHD, LMB and Mδ-GLMB
description: >-
  Five objects under 4 range and 3 bearing nodes, none of which can locate an object alone: in light clutter,
  in heavy clutter, and with many missed detections.
trials: 20
cutoff: 600

cases:
  high SNR: [filter.max_hypotheses=20000]
  low SNR: [filter.max_hypotheses=8000, "sensors.*.clutter_rate=15"]
  low detection: [filter.max_hypotheses=3000, "sensors.*.detection_probability=0.7"]

variants:
  CPHD kla:
    [filter.type=cphd, filter.max_tracks=25, filter.prune_threshold=0.0001, filter.min_existence=0.0001,
     filter.report_existence=0.5]
  LMB kla: [filter.type=lmb]
  Mδ-GLMB kla: [filter.type=mdglmb]
  LMB clcp: [filter.type=lmb, "fusion={rule: clcp, steps: 2}"]
  Mδ-GLMB clcp: [filter.type=mdglmb, "fusion={rule: clcp, steps: 2}"]
  LMB centralized: [filter.type=lmb, "fusion={rule: centralized}"]
  Mδ-GLMB centralized: [filter.type=mdglmb, "fusion={rule: centralized}"]

network:
  period: 5
  region: {x: [0, 50000], y: [0, 50000]}
  motion: {acceleration_std: 5}
  birth:
    type: static
    existence: 0.09
    position_std: 1000
    velocity_std: 100
    sites: [{x: 0, y: 40000}, {x: 0, y: 25000}, {x: 0, y: 5000}, {x: 5000, y: 0}, {x: 25000, y: 0},
            {x: 36000, y: 0}, {x: 50000, y: 15000}, {x: 50000, y: 40000}, {x: 40000, y: 50000},
            {x: 10000, y: 50000}]
  filter:
    survival_probability: 0.99
    extraction: cardinality
    merge_threshold: 4
    max_components: 6
    # As in the thesis: unscented, misses are independent, and an estimate counts however uncertain it is.
    update: unscented
    blockage: 0
    reidentify: false
    learn: false
    coast_std: 1.0e+9
  fusion: {rule: kla, steps: 1}
  sensors:
    toa1: &toa {type: range, pose: {x: 8000, y: 9000}, noise_std: {range: 100}, detection_probability: 0.99, clutter_rate: 5}
    toa2: {<<: *toa, pose: {x: 42000, y: 7000}}
    toa3: {<<: *toa, pose: {x: 43000, y: 39000}}
    toa4: {<<: *toa, pose: {x: 9000, y: 42000}}
    doa1: &doa {<<: *toa, type: bearing, pose: {x: 24000, y: 6000}, noise_std: {bearing: 0.0174533}}
    doa2: {<<: *doa, pose: {x: 34000, y: 25000}}
    doa3: {<<: *doa, pose: {x: 25000, y: 44000}}
  nodes:   # a diameter of three
    toa1: {sensors: [toa1], neighbours: [doa1, toa4]}
    toa2: {sensors: [toa2], neighbours: [doa1, doa2]}
    toa3: {sensors: [toa3], neighbours: [doa2, doa3]}
    toa4: {sensors: [toa4], neighbours: [toa1, doa3]}
    doa1: {sensors: [doa1], neighbours: [toa1, toa2, doa2]}
    doa2: {sensors: [doa2], neighbours: [toa2, toa3, doa1]}
    doa3: {sensors: [doa3], neighbours: [toa3, toa4]}
  scenario:
    duration: 1000
    objects:   # the first three meet at 400 s
      - {waypoints: [[0, 25000, 5], [21000, 31000, 400], [46000, 44000, 900]]}
      - {waypoints: [[10000, 50000, 50], [21000, 31000, 400], [30000, 4000, 850]]}
      - {waypoints: [[50000, 40000, 100], [21000, 31000, 400], [3000, 14000, 750]]}
      - {waypoints: [[36000, 0, 200], [43000, 20000, 600], [33000, 42000, 1000]]}
      - {waypoints: [[0, 5000, 300], [17000, 14000, 650], [40000, 9000, 1000]]}
