# The `scenario` section of the network file.
description: What `dmot simulate` and the scenario player make up. Tracking never reads it.
type: object
additionalProperties: false
default: {}
definitions:
  coordinate: &coordinate {type: number, minimum: -1.0e+9, maximum: 1.0e+9}
  positive: &positive {type: number, minimum: 1.0e-9, maximum: 1.0e+9}
  amount: &amount {type: number, minimum: 0, maximum: 1.0e+9}
  pair: &pair {type: array, items: *coordinate, minItems: 2, maxItems: 2}
  route: &route
    waypoints:
      description: "Places to pass, all as [x, y] or all as [x, y, time]. Give these or `state`."
      type: array
      minItems: 2
      items: {type: array, items: *coordinate, minItems: 2, maxItems: 3}
    speed: {<<: *positive, description: "Along waypoints without times, m/s. Left out: they take all the time there is."}
    loop: {type: boolean, description: "Return to the first waypoint, and go round again. Left out: no."}
    smooth: {type: boolean, description: "A curve through the waypoints, not straight legs. Left out: yes."}
    state: {type: array, items: *coordinate, minItems: 4, maxItems: 4, description: "The first x, y, vx and vy."}
    segments:
      description: What it does from `state` on, one after another. After the last it goes straight on.
      type: array
      items:
        type: object
        additionalProperties: false
        required: [duration]
        properties:
          duration: {<<: *positive, description: Seconds.}
          turn_rate: {<<: *coordinate, default: 0, description: "Rad/s, anticlockwise."}
          acceleration: {<<: *coordinate, default: 0, description: "Along its heading, m/s²."}
  sensing: &sensing
    rate: {type: number, minimum: 1.0e-6, maximum: 10000, description: "Scans a second. Left out: one in each period."}
    phase: {<<: *amount, description: "Seconds by which its scans are shifted. Left out: none."}
    start: {<<: *amount, description: It is silent before this time.}
    end: {<<: *amount, description: It is silent after this time.}
    noise_std:
      description: "The true noise of some quantities. Left out, here and below: as the filter believes."
      type: object
      additionalProperties: false
      properties: {range: *amount, bearing: *amount, x: *amount, y: *amount, range_rate: *amount}
    bias:
      description: The true bias of some quantities.
      type: object
      additionalProperties: false
      properties: {range: *coordinate, bearing: *coordinate, x: *coordinate, y: *coordinate, range_rate: *coordinate}
    detection_probability: {type: number, minimum: 0, maximum: 1, description: The true one.}
    clutter_rate: {type: number, minimum: 0, maximum: 5000, description: The true one.}
    clutter_over:
      type: string
      enum: [measurements, area]
      description: >-
        False detections are uniform over what the sensor can measure, as the filters assume, or over the area
        in view. Left out: measurements.
properties:
  duration: {<<: *positive, description: "Seconds. Objects set out at time 0, and the first step is one period later."}
  required_for:
    <<: *amount
    description: >-
      Seconds for which an object is still scored after a scan last had it in view. Left out: five periods.
  objects:
    description: Objects on given routes. Their ids count from 1.
    type: array
    maxItems: 10000
    items:
      type: object
      additionalProperties: false
      properties:
        <<: *route
        start: {<<: *amount, description: "When it appears. Left out: at 0, or at its first waypoint's time."}
        end: {<<: *amount, description: "When it vanishes. Left out: at its last waypoint, or never."}
        state_std:
          description: Each run draws the first state with these standard deviations.
          type: array
          items: *amount
          minItems: 4
          maxItems: 4
        process_noise:
          type: boolean
          default: false
          description: >-
            It drifts from its route by the acceleration noise of `motion`. With only a `state`, it follows
            `motion` exactly, with its turns and modes.
  crowd:
    description: A steady number of objects that wander. For each that leaves or vanishes, a new one appears.
    type: object
    additionalProperties: false
    required: [count]
    properties:
      count: {type: integer, minimum: 0, maximum: 100000, description: How many there are at any time.}
      speed: {<<: *pair, default: [0.5, 1.5], description: "Least and greatest speed, m/s."}
      turn_rate_std: {<<: *amount, default: 0.3, description: "How sharply they turn, rad/s."}
      lifetime: {<<: *positive, description: "Mean seconds until one vanishes. Left out: only at the region's edge."}
      process_noise: {type: boolean, default: false, description: They follow `motion` instead of wandering.}
  all_sensors:
    description: How every sensor really behaves, unless `scenario.sensors` says otherwise.
    type: object
    additionalProperties: false
    properties: *sensing
  sensors:
    description: How each sensor really behaves, by name.
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        <<: *sensing
        path:
          description: The route of a sensor whose pose is `moving`.
          type: object
          additionalProperties: false
          properties:
            <<: *route
            yaw: {<<: *coordinate, default: 0, description: "Where it looks, from its direction of travel."}
