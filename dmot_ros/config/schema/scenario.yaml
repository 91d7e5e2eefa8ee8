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
  probability: &probability {type: number, minimum: 0, maximum: 1}
  text: &text {type: string, minLength: 1, maxLength: 64}
  closed: &closed {type: object, additionalProperties: false}
  kind: &kind
    class: {<<: *text, description: "What it is, such as car."}
    size:
      description: Its box's length, width and height. The length lies along its heading.
      type: array
      items: *positive
      minItems: 3
      maxItems: 3
  route: &route
    waypoints:
      description: >-
        Places to pass, all as [x, y] or all as [x, y, time]; with `region.z`, z follows y. Give these or `state`.
      type: array
      minItems: 2
      items: {type: array, items: *coordinate, minItems: 2, maxItems: 4}
    speed: {<<: *positive, description: "Along waypoints without times, m/s. Left out: they take all the time there is."}
    loop: {type: boolean, description: "Return to the first waypoint, and go round again. Left out: no."}
    smooth: {type: boolean, description: "A curve through the waypoints, not straight legs. Left out: yes."}
    state:
      description: "The first x, y, vx and vy; with `region.z`, x, y, z, vx, vy and vz."
      type: array
      items: *coordinate
      minItems: 4
      maxItems: 6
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
      properties:
        {range: *amount, bearing: *amount, elevation: *amount, x: *amount, y: *amount, z: *amount, range_rate: *amount}
    bias:
      description: The true bias of some quantities.
      type: object
      additionalProperties: false
      properties:
        {range: *coordinate, bearing: *coordinate, elevation: *coordinate, x: *coordinate, y: *coordinate,
         z: *coordinate, range_rate: *coordinate}
    detection_probability: {type: number, minimum: 0, maximum: 1, description: The true one.}
    clutter_rate: {type: number, minimum: 0, maximum: 5000, description: The true one.}
    clutter_over:
      type: string
      enum: [measurements, area]
      description: >-
        False detections are uniform over what the sensor can measure, as the filters assume, or over the area
        in view. Left out: measurements.
    lasting_clutter:
      description: Places at which it has a false detection in scan after scan, such as a poster or a reflection.
      type: array
      items:
        <<: *closed
        required: [x, y]
        properties:
          x: *coordinate
          y: *coordinate
          z: {<<: *coordinate, description: "With `region.z`. Left out: 0."}
          probability: {<<: *probability, default: 0.9, description: The share of scans that detect it.}
          start: {<<: *amount, default: 0}
          end: *amount
    episodes:
      description: >-
        Spans of time in which it behaves otherwise, as at nightfall or in a fault. With a `detection_probability`
        and a `clutter_rate` of 0 it is blind.
      type: array
      items:
        <<: *closed
        properties:
          start: {<<: *amount, default: 0}
          end: *amount
          noise_factor: {<<: *amount, description: Its noise is this many times the usual.}
          detection_probability: *probability
          clutter_rate: {type: number, minimum: 0, maximum: 5000}
          frozen: {type: boolean, description: Its driver repeats the last scan with new stamps.}
    line_of_sight: {type: boolean, description: Whether objects really hide each other from it.}
    through_walls: {type: boolean, description: "It sees through walls, as a radio does. Left out: no."}
    pose_std:
      description: "Each run draws the error of its stated pose from this; `{}` makes the pose right."
      type: [object, string]
      pattern: "^unknown$"
      additionalProperties: false
      properties: {x: *amount, y: *amount, yaw: *amount}
    pose_drift: {<<: *closed, properties: {x: *amount, y: *amount, yaw: *amount}, description: The true one.}
    score_separation:
      type: number
      minimum: 0
      maximum: 100
      description: >-
        It gives scores, and those of true and of false detections lie this many standard deviations apart.
        Left out: 2 for a sensor with `score`; others give none.
    class_accuracy: {<<: *probability, description: "It gives classes, and this share of them is right."}
    tag_probability: {<<: *probability, description: It reads an object's tag in this share of its detections.}
    size_std: {<<: *amount, description: "It gives boxes' sizes, with this error, m."}
    yaw_std: {<<: *amount, description: "It gives boxes' headings, with this error, rad."}
    flip_probability: {<<: *probability, description: "The share of those that are a half turn off. Left out: 0."}
properties:
  duration: {<<: *positive, description: "Seconds. Objects set out at time 0, and the first step is one period later."}
  required_for:
    <<: *amount
    description: >-
      Seconds for which an object is still scored after a scan last had it in view. Left out: five periods.
  walls:
    description: >-
      Lines through corners [x, y], which block every view and which the crowd keeps out of. So do the
      occupied cells of `map.file`.
    type: array
    items: {type: array, items: *pair, minItems: 2}
  objects:
    description: Objects on given routes. Their ids count from 1.
    type: array
    maxItems: 10000
    items:
      type: object
      additionalProperties: false
      properties:
        <<: [*route, *kind]
        tag: {<<: *text, description: "What names it, such as a marker's number."}
        yaw: {<<: *coordinate, description: "Its box's heading until it first moves. Left out: 0."}
        ghost:
          type: boolean
          description: "It is a false detection that recurs, with a false one's scores, and not in the truth."
        start: {<<: *amount, description: "When it appears. Left out: at 0, or at its first waypoint's time."}
        end: {<<: *amount, description: "When it vanishes. Left out: at its last waypoint, or never."}
        state_std:
          description: Each run draws the first state with these standard deviations.
          type: array
          items: *amount
          minItems: 4
          maxItems: 6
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
      <<: *kind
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
        pose:
          <<: *closed
          description: "Where a fixed sensor really is. Left out: drawn from `pose_std`."
          required: [x, y, yaw]
          properties: {x: *coordinate, y: *coordinate, yaw: *coordinate}
        pose_errors:
          description: >-
            From `time` on, the stated pose less the true one is this, and drifts on from there. It makes a given
            error, a jump of the localization, or a fixed sensor that is carried elsewhere.
          type: array
          items:
            <<: *closed
            properties: {time: {<<: *amount, default: 0}, x: *coordinate, y: *coordinate, yaw: *coordinate}
        path:
          description: The route of a sensor whose pose is `moving`.
          type: object
          additionalProperties: false
          properties:
            <<: *route
            yaw: {<<: *coordinate, default: 0, description: "Where it looks, from its direction of travel."}
            pitch: {<<: *coordinate, description: "With `region.z`; positive looks down. Left out: 0."}
            roll: {<<: *coordinate, description: "With `region.z`. Left out: 0."}
