# The `scenario` section of the network file.
description: The world that `dmot simulate` and the scenario player simulate. Tracking never reads it.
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
    class: {<<: *text, description: "The object's class, such as car."}
    size:
      description: The length, width and height of the object's box. The length lies along its heading.
      type: array
      items: *positive
      minItems: 3
      maxItems: 3
  route: &route
    waypoints:
      description: >-
        The points to pass through, all as [x, y] or all as [x, y, time]. With `region.z`, z follows y. Give these or
        `state`.
      type: array
      minItems: 2
      items: {type: array, items: *coordinate, minItems: 2, maxItems: 4}
    speed: {<<: *positive, description: "The speed along waypoints without times, in m/s. By default the route fills the available time."}
    loop: {type: boolean, description: "Whether to return to the first waypoint and repeat. The default is false."}
    smooth: {type: boolean, description: "Whether to follow a curve rather than straight legs. The default is true."}
    state:
      description: The initial x, y, vx and vy. With `region.z`, it is x, y, z, vx, vy and vz.
      type: array
      items: *coordinate
      minItems: 4
      maxItems: 6
    segments:
      description: The manoeuvres that follow `state`, in order. After the last one, the motion continues straight on.
      type: array
      items:
        type: object
        additionalProperties: false
        required: [duration]
        properties:
          duration: {<<: *positive, description: "The duration, in seconds."}
          turn_rate: {<<: *coordinate, default: 0, description: "The turn rate in rad/s, anticlockwise."}
          acceleration: {<<: *coordinate, default: 0, description: "The acceleration along the heading, in m/s²."}
  sensing: &sensing
    rate: {type: number, minimum: 1.0e-6, maximum: 10000, description: "The scan rate in Hz. The default is one scan in each period."}
    phase: {<<: *amount, description: "The seconds by which the sensor's scans are shifted. The default is 0."}
    start: {<<: *amount, description: "The sensor gives no scans before this time."}
    end: {<<: *amount, description: "The sensor gives no scans after this time."}
    noise_std:
      description: The true noise of some quantities. This key and those below default to the sensor's stated values.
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
    detection_probability: {type: number, minimum: 0, maximum: 1, description: "The true detection probability."}
    clutter_rate: {type: number, minimum: 0, maximum: 5000, description: "The true clutter rate."}
    clutter_over:
      type: string
      enum: [measurements, area]
      description: >-
        Whether false detections are uniform over the sensor's `measurements`, as the filters assume, or over the
        `area` in view. The default is `measurements`.
    lasting_clutter:
      description: Places that give a false detection in scan after scan, such as a poster or a reflection.
      type: array
      items:
        <<: *closed
        required: [x, y]
        properties:
          x: *coordinate
          y: *coordinate
          z: {<<: *coordinate, description: "The height, by default 0. It needs `region.z`."}
          probability: {<<: *probability, default: 0.9, description: "The fraction of scans that detect it."}
          start: {<<: *amount, default: 0}
          end: *amount
    episodes:
      description: >-
        Time intervals in which the sensor behaves differently, as at nightfall or during a fault. With a
        `detection_probability` and a `clutter_rate` of 0 it is blind.
      type: array
      items:
        <<: *closed
        properties:
          start: {<<: *amount, default: 0}
          end: *amount
          noise_factor: {<<: *amount, description: "The factor by which the sensor's noise is multiplied."}
          detection_probability: *probability
          clutter_rate: {type: number, minimum: 0, maximum: 5000}
          frozen: {type: boolean, description: "Whether the driver repeats its last scan with new stamps."}
    line_of_sight: {type: boolean, description: "Whether objects really occlude each other from the sensor."}
    through_walls: {type: boolean, description: "Whether the sensor sees through walls, as a radio does. The default is false."}
    pose_std:
      description: >-
        The standard deviations with which each run draws the error of the stated pose. `{}` makes the pose exact.
      type: [object, string]
      pattern: "^unknown$"
      additionalProperties: false
      properties: {x: *amount, y: *amount, yaw: *amount}
    pose_drift: {<<: *closed, properties: {x: *amount, y: *amount, yaw: *amount}, description: "The true pose drift."}
    score_separation:
      type: number
      minimum: 0
      maximum: 100
      description: >-
        The sensor gives scores, and those of true and of false detections lie this many standard deviations apart.
        The default is 2 for a sensor with `score`. Other sensors give no scores by default.
    class_accuracy: {<<: *probability, description: "The sensor gives classes, and this fraction of them is correct."}
    tag_probability: {<<: *probability, description: "The fraction of detections in which the sensor reads an object's tag."}
    size_std: {<<: *amount, description: "The sensor gives box sizes, with this standard deviation in metres."}
    yaw_std: {<<: *amount, description: "The sensor gives box headings, with this standard deviation in radians."}
    flip_probability: {<<: *probability, description: "The fraction of headings that are off by 180 degrees. The default is 0."}
properties:
  duration: {<<: *positive, description: "The duration in seconds. Objects start at time 0, and the first step is one period later."}
  required_for:
    <<: *amount
    description: >-
      The seconds for which an object is still scored after a scan last had it in view. The default is five periods.
  walls:
    description: >-
      Polylines through corners [x, y], which block every view and which the crowd does not cross. The occupied cells
      of `map.file` act as walls too.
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
        tag: {<<: *text, description: "The object's unique identifier, such as a marker's number."}
        yaw: {<<: *coordinate, description: "The heading of its box until it first moves. The default is 0."}
        ghost:
          type: boolean
          description: >-
            Whether this is a recurring false detection, which has the scores of clutter and is not in the ground
            truth.
        start: {<<: *amount, description: "When the object appears. The default is 0, or its first waypoint's time."}
        end: {<<: *amount, description: "When the object vanishes. The default is at its last waypoint, or never."}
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
            Whether the object drifts from its route by the acceleration noise of `motion`. With only a `state`, it
            follows `motion` exactly, with its turns and modes.
  crowd:
    description: A steady number of objects that wander. For each that leaves or vanishes, a new one appears.
    type: object
    additionalProperties: false
    required: [count]
    properties:
      <<: *kind
      count: {type: integer, minimum: 0, maximum: 100000, description: "The number of objects at any time."}
      speed: {<<: *pair, default: [0.5, 1.5], description: "The least and the greatest speed, in m/s."}
      turn_rate_std: {<<: *amount, default: 0.3, description: "The standard deviation of their turn rate, in rad/s."}
      lifetime: {<<: *positive, description: "The mean lifetime in seconds. By default they vanish only at the region's edge."}
      process_noise: {type: boolean, default: false, description: "Whether they follow `motion` instead of wandering."}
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
          description: The true pose of a fixed sensor. By default it is drawn from `pose_std`.
          required: [x, y, yaw]
          properties: {x: *coordinate, y: *coordinate, yaw: *coordinate}
        pose_errors:
          description: >-
            From `time` on, the stated pose minus the true pose is this, and drifts on from there. It simulates a
            known error, a jump of the localization, or a fixed sensor that has been moved.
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
            yaw: {<<: *coordinate, default: 0, description: "The sensor's heading relative to its direction of travel."}
            pitch: {<<: *coordinate, description: "The pitch, by default 0; positive looks down. It needs `region.z`."}
            roll: {<<: *coordinate, description: "The roll, by default 0. It needs `region.z`."}
