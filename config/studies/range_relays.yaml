# Study 1 of the thesis. It states the counts of nodes, the noise, the period and the duration. The region and
# the prior are those of its next study, and the process noise is that of its third. Layout and route are ours.
title: One object, 10 range sensors and 50 relays
description: >-
  Consensus on posteriors (CP), on likelihoods (CL) and on both (CLCP), with each choice of the weight ρ, for
  L exchanges in a step.
trials: 20
cutoff: 600
settle: 250
lockstep: true

cases:
  L = 1: [fusion.steps=1]
  L = 2: [fusion.steps=2]
  L = 3: [fusion.steps=3]
  L = 4: [fusion.steps=4]
  L = 5: [fusion.steps=5]
  L = 15: [fusion.steps=15]

variants:
  CP: [fusion.rule=kla]
  CL: [fusion.rule=cl, fusion.likelihood_weight=node_count]
  CLCP sensor fraction: [fusion.rule=clcp, fusion.likelihood_weight=sensor_fraction]
  CLCP node count: [fusion.rule=clcp, fusion.likelihood_weight=node_count]
  CLCP min inverse weight: [fusion.rule=clcp, fusion.likelihood_weight=min_inverse_weight]
  centralized: ["fusion={rule: centralized}"]

network:
  period: 5
  region: {x: [0, 50000], y: [0, 50000]}
  motion: {acceleration_std: 2}
  filter:
    type: kalman
    update: unscented
    prior_std: [10000, 10000, 100, 100]
    # As in the thesis: no search for the object, no gate, and an estimate counts however uncertain it is.
    search: false
    learn: false
    gate: 1.0e+9
    coast_std: 1.0e+9
  scenario:
    duration: 1500
    objects:
      - waypoints: [[8000, 8000], [24000, 12000], [40000, 18000], [38000, 34000], [24000, 36000], [12000, 42000]]
  topology: {type: range, range: 8000}
  sensors:
    toa1:
      <<: &toa {type: range, noise_std: {range: 100}, detection_probability: 1, clutter_rate: 0}
      pose: {x: 16700, y: 9500}
    toa2: {<<: *toa, pose: {x: 34900, y: 9800}}
    toa3: {<<: *toa, pose: {x: 9900, y: 15300}}
    toa4: {<<: *toa, pose: {x: 22000, y: 15100}}
    toa5: {<<: *toa, pose: {x: 8600, y: 22200}}
    toa6: {<<: *toa, pose: {x: 15000, y: 28600}}
    toa7: {<<: *toa, pose: {x: 21000, y: 29500}}
    toa8: {<<: *toa, pose: {x: 39500, y: 35100}}
    toa9: {<<: *toa, pose: {x: 14600, y: 42000}}
    toa10: {<<: *toa, pose: {x: 8000, y: 47600}}
  nodes:   # an 8 by 8 grid without its corners, each node moved at random by up to 1.5 km along each axis
    toa1: {sensors: [toa1]}
    toa2: {sensors: [toa2]}
    toa3: {sensors: [toa3]}
    toa4: {sensors: [toa4]}
    toa5: {sensors: [toa5]}
    toa6: {sensors: [toa6]}
    toa7: {sensors: [toa7]}
    toa8: {sensors: [toa8]}
    toa9: {sensors: [toa9]}
    toa10: {sensors: [toa10]}
    relay1: {position: [9800, 2400]}
    relay2: {position: [14200, 1700]}
    relay3: {position: [22800, 4400]}
    relay4: {position: [28400, 3800]}
    relay5: {position: [34500, 4400]}
    relay6: {position: [41600, 1600]}
    relay7: {position: [4200, 8000]}
    relay8: {position: [10100, 8400]}
    relay9: {position: [21300, 9100]}
    relay10: {position: [26700, 8200]}
    relay11: {position: [41000, 9000]}
    relay12: {position: [48400, 10800]}
    relay13: {position: [3700, 16100]}
    relay14: {position: [14500, 16300]}
    relay15: {position: [28100, 16800]}
    relay16: {position: [35700, 15200]}
    relay17: {position: [40800, 15100]}
    relay18: {position: [47200, 15100]}
    relay19: {position: [2800, 23000]}
    relay20: {position: [14400, 22900]}
    relay21: {position: [22700, 21100]}
    relay22: {position: [29300, 20600]}
    relay23: {position: [33900, 20800]}
    relay24: {position: [40500, 22800]}
    relay25: {position: [46100, 20500]}
    relay26: {position: [2800, 27200]}
    relay27: {position: [8100, 28400]}
    relay28: {position: [27700, 26900]}
    relay29: {position: [34800, 29400]}
    relay30: {position: [40400, 29500]}
    relay31: {position: [46900, 27900]}
    relay32: {position: [3500, 35900]}
    relay33: {position: [10700, 34300]}
    relay34: {position: [16400, 34400]}
    relay35: {position: [22000, 35200]}
    relay36: {position: [27900, 35100]}
    relay37: {position: [35000, 35700]}
    relay38: {position: [48200, 35800]}
    relay39: {position: [1700, 41700]}
    relay40: {position: [10800, 42000]}
    relay41: {position: [23000, 41600]}
    relay42: {position: [28100, 39800]}
    relay43: {position: [35300, 41900]}
    relay44: {position: [39900, 40700]}
    relay45: {position: [46700, 41900]}
    relay46: {position: [16000, 45500]}
    relay47: {position: [22500, 45400]}
    relay48: {position: [28900, 46900]}
    relay49: {position: [35700, 45600]}
    relay50: {position: [41600, 45600]}
