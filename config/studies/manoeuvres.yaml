# Study 2 of the thesis, with its models, noise, prior and period. Layout and route are ours, within the speeds
# (0 to 300 m/s) and accelerations (up to 1.5 g) that it states.
title: A manoeuvring object, 4 range sensors, 4 bearing sensors and 4 relays
description: >-
  GPB1 and IMM over five coordinated turns, centralized and by consensus in L steps. DGPB1 takes L exchanges
  for the mode probabilities, and L more for the state.
trials: 20
cutoff: 600
settle: 100
lockstep: true

cases:
  # Every node has a range and a bearing within one link.
  mixed ring: []
  # The same sensors, but the middle relays hear none at first hand.
  ring in runs:
    - >-
      nodes={toa1: {sensors: [toa1]}, toa2: {sensors: [toa2]}, toa3: {sensors: [toa3]}, toa4: {sensors: [toa4]},
      doa1: {sensors: [doa1]}, doa2: {sensors: [doa2]}, doa3: {sensors: [doa3]}, doa4: {sensors: [doa4]},
      relay1: {}, relay2: {}, relay3: {}, relay4: {}}
  # The mixed ring, and an object that switches among the filters' own five models. It may go far.
  matched route:
    - "region={x: [-200000, 250000], y: [-200000, 250000]}"
    - "scenario.objects=[{state: [5000, 6000, 100, 100], process_noise: true}]"

variants:
  GPB1: [filter.type=gpb1, fusion.rule=centralized]
  IMM: [filter.type=imm, fusion.rule=centralized]
  DGPB1 L = 1: [filter.type=gpb1, fusion.rule=kla, fusion.steps=2]
  DGPB1 L = 2: [filter.type=gpb1, fusion.rule=kla, fusion.steps=4]
  DGPB1 L = 3: [filter.type=gpb1, fusion.rule=kla, fusion.steps=6]
  DGPB1 L = 4: [filter.type=gpb1, fusion.rule=kla, fusion.steps=8]
  DGPB1 L = 5: [filter.type=gpb1, fusion.rule=kla, fusion.steps=10]
  DIMM L = 1: [filter.type=imm, fusion.rule=kla, fusion.steps=1]
  DIMM L = 2: [filter.type=imm, fusion.rule=kla, fusion.steps=2]
  DIMM L = 3: [filter.type=imm, fusion.rule=kla, fusion.steps=3]
  DIMM L = 4: [filter.type=imm, fusion.rule=kla, fusion.steps=4]
  DIMM L = 5: [filter.type=imm, fusion.rule=kla, fusion.steps=5]
  DIMM-CL L = 1: [filter.type=imm, fusion.rule=cl, fusion.steps=1]
  DIMM-CL L = 2: [filter.type=imm, fusion.rule=cl, fusion.steps=2]
  DIMM-CL L = 3: [filter.type=imm, fusion.rule=cl, fusion.steps=3]
  DIMM-CL L = 4: [filter.type=imm, fusion.rule=cl, fusion.steps=4]
  DIMM-CL L = 5: [filter.type=imm, fusion.rule=cl, fusion.steps=5]
  DIMM-CL L = 10: [filter.type=imm, fusion.rule=cl, fusion.steps=10]
  DIMM-CL L = 80: [filter.type=imm, fusion.rule=cl, fusion.steps=80]

network:
  period: 5
  region: {x: [0, 50000], y: [0, 50000]}
  motion:
    acceleration_std: 0.5
    modes:   # -1, -0.5, 0, 0.5 and 1 degree a second
      - {turn_rate: -0.0174533}
      - {turn_rate: -0.0087266}
      - {turn_rate: 0, acceleration_std: 0.1}
      - {turn_rate: 0.0087266}
      - {turn_rate: 0.0174533}
    switching:
      - [0.95, 0.05, 0, 0, 0]
      - [0.05, 0.9, 0.05, 0, 0]
      - [0, 0.05, 0.9, 0.05, 0]
      - [0, 0, 0.05, 0.9, 0.05]
      - [0, 0, 0, 0.05, 0.95]
  filter:
    type: imm
    update: unscented
    prior_std: [10000, 10000, 100, 100]
    # As in the thesis: no search for the object, no gate, and an estimate counts however uncertain it is.
    search: false
    learn: false
    gate: 1.0e+9
    coast_std: 1.0e+9
  fusion: {likelihood_weight: node_count}
  scenario:
    duration: 640
    objects:
      - state: [5000, 6000, 0, 0]
        segments:
          - {duration: 60, acceleration: 3}
          - {duration: 80}
          - {duration: 30, acceleration: 4}       # to 300 m/s
          - {duration: 32, turn_rate: 0.049}      # a quarter turn at 1.5 g
          - {duration: 40}
          - {duration: 30, acceleration: -5}
          - {duration: 90, turn_rate: 0.0174533}
          - {duration: 60}
          - {duration: 68, turn_rate: 0.0349066}
          - {duration: 40}
          - {duration: 60, turn_rate: -0.0174533}
          - {duration: 50, acceleration: -3}      # to rest
  topology: {type: ring}
  sensors:
    toa1:
      <<: &toa {type: range, noise_std: {range: 100}, detection_probability: 1, clutter_rate: 0}
      pose: {x: 2000, y: 2000}
    toa2: {<<: *toa, pose: {x: 48000, y: 2000}}
    toa3: {<<: *toa, pose: {x: 48000, y: 48000}}
    toa4: {<<: *toa, pose: {x: 2000, y: 48000}}
    doa1:
      <<: &doa {type: bearing, noise_std: {bearing: 0.0174533}, detection_probability: 1, clutter_rate: 0}
      pose: {x: 17000, y: 2000}
    doa2: {<<: *doa, pose: {x: 48000, y: 17000}}
    doa3: {<<: *doa, pose: {x: 33000, y: 48000}}
    doa4: {<<: *doa, pose: {x: 2000, y: 33000}}
  nodes:
    toa1: {sensors: [toa1]}
    doa1: {sensors: [doa1]}
    relay1: {position: [33000, 2000]}
    toa2: {sensors: [toa2]}
    doa2: {sensors: [doa2]}
    relay2: {position: [48000, 33000]}
    toa3: {sensors: [toa3]}
    doa3: {sensors: [doa3]}
    relay3: {position: [17000, 48000]}
    toa4: {sensors: [toa4]}
    doa4: {sensors: [doa4]}
    relay4: {position: [2000, 17000]}
