# Study 4 of the thesis, with its models, noise, clutter, birth sites and extraction. The routes and the places of
# the range sensors are ours. It states no survival probability or cap, so those are the ones of study 5.
title: Centralized δ-GLMB, Mδ-GLMB and LMB
description: Five objects in 15 false detections a scan, under one radar or under three range sensors.
trials: 20
cutoff: 600

cases:
  one radar:
    - >-
      sensors={radar: {type: range_bearing, pose: {x: 25000, y: 25000},
      noise_std: {range: 100, bearing: 0.0174533}, detection_probability: 0.85, clutter_rate: 15}}
  three range sensors: []

variants:
  δ-GLMB: [filter.type=dglmb]
  Mδ-GLMB: [filter.type=mdglmb]
  Mδ-GLMB in full: [filter.type=mdglmb, filter.min_dependence=0.00001]   # keeps most labels under hypotheses
  LMB: [filter.type=lmb]
  LMB by thresholds: [filter.type=lmb, filter.extraction=threshold]   # the package's default extraction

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
    max_hypotheses: 8000
    max_components: 6
    # As in the thesis: unscented, misses are independent, and an estimate counts however uncertain it is.
    update: unscented
    blockage: 0
    reidentify: false
    learn: false
    coast_std: 1.0e+9
  fusion: {rule: centralized}
  sensors:
    toa1: &toa {type: range, pose: {x: 9000, y: 12000}, noise_std: {range: 100}, detection_probability: 0.85, clutter_rate: 15}
    toa2: {<<: *toa, pose: {x: 41000, y: 12000}}
    toa3: {<<: *toa, pose: {x: 25000, y: 42000}}
  scenario:
    duration: 1000
    objects:   # the first three meet at 400 s
      - {waypoints: [[0, 25000, 5], [21000, 31000, 400], [46000, 44000, 900]]}
      - {waypoints: [[10000, 50000, 50], [21000, 31000, 400], [30000, 4000, 850]]}
      - {waypoints: [[50000, 40000, 100], [21000, 31000, 400], [3000, 14000, 750]]}
      - {waypoints: [[36000, 0, 200], [43000, 20000, 600], [33000, 42000, 1000]]}
      - {waypoints: [[0, 5000, 300], [17000, 14000, 650], [40000, 9000, 1000]]}
