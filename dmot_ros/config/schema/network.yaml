# The network file: this schema validates it, holds its defaults and documents it.
# It is JSON Schema, draft 7, with `include` for a part that is kept in a file beside this one.
description: A network of sensors and nodes. Units are SI; angles are radians, anticlockwise.
type: object
additionalProperties: false
required: [period, region, motion, sensors]
definitions:
  coordinate: &coordinate {type: number, minimum: -1.0e+9, maximum: 1.0e+9}
  positive: &positive {type: number, minimum: 1.0e-9, maximum: 1.0e+9}
  amount: &amount {type: number, minimum: 0, maximum: 1.0e+9}
  probability: &probability {type: number, minimum: 0, maximum: 1}
  chance: &chance {type: number, exclusiveMinimum: 0, maximum: 1}
  pair: &pair {type: array, items: *coordinate, minItems: 2, maxItems: 2}
  name: &name {type: string, minLength: 1, maxLength: 200}
  names: &names {type: array, items: *name, uniqueItems: true}
  section: &section {type: object, additionalProperties: false, default: {}}
properties:
  version: {type: integer, enum: [1], default: 1, description: The version of this format.}
  frame: {<<: *name, default: map, description: The fixed frame in which all nodes track.}
  period: {type: number, minimum: 0.001, maximum: 86400, description: Seconds between filter steps.}
  region:
    description: The rectangle or box in which objects are tracked. A track that leaves it ends.
    type: object
    additionalProperties: false
    required: [x, y]
    properties:
      x: {<<: *pair, description: Least and greatest x.}
      y: {<<: *pair, description: Least and greatest y.}
      z: {<<: *pair, description: Least and greatest z. Giving it makes the network three-dimensional.}
  object_size:
    <<: *positive
    description: >-
      How wide an object is, m, where detections do not say. It groups raw returns into objects, and sizes the
      shadows of `line_of_sight`.
  map: {include: map}
  classes:
    description: Classes of object that move otherwise than `motion` and `birth` say, by the detector's names.
    type: object
    maxProperties: 128
    propertyNames: {type: string, minLength: 1, maxLength: 64}
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        acceleration_std: {<<: *positive, description: "Left out: that of `motion`."}
        velocity_std: {<<: *positive, description: "Left out: that of `birth`."}
  motion:
    description: How objects move.
    type: object
    additionalProperties: false
    required: [acceleration_std]
    properties:
      model:
        type: string
        enum: [constant_velocity, coordinated_turn]
        default: constant_velocity
        description: The motion model, unless `modes` lists several.
      acceleration_std: {<<: *positive, description: "Discrete white-noise acceleration, m/s²."}
      turn_rate: {<<: *coordinate, description: "Of `coordinated_turn`, rad/s."}
      modes:
        description: >-
          Several models between which an object switches. Left out, `imm` and `gpb1` take three at constant
          velocity, with a third of, once and three times `acceleration_std`.
        type: array
        minItems: 1
        maxItems: 32
        items:
          type: object
          additionalProperties: false
          properties:
            turn_rate: {<<: *coordinate, default: 0, description: Rad/s; zero is constant velocity.}
            acceleration_std: {<<: *positive, description: "Left out: that of `motion`."}
      switching:
        description: >-
          Row i, column j is the probability of going from mode i to mode j in a step. Left out, an object
          keeps its mode with probability 0.95.
        type: array
        items: {type: array, items: *probability}
  birth:
    <<: *section
    description: Where new objects come from.
    properties:
      type:
        type: string
        enum: [adaptive, static]
        default: adaptive
        description: From detections that no track explains, or at known `sites`.
      velocity_std:
        <<: *positive
        description: "Of a new object, along each axis, m/s. Left out: ten periods of `acceleration_std`."
      rate:
        <<: *positive
        default: 0.2
        description: >-
          Adaptive: mean number of new objects in a scan, anywhere in its view. However dense the clutter, a detected position starts
          a track at three times `filter.min_existence`.
      existence:
        <<: *chance
        description: >-
          Static: the probability of a birth at a site in a step (0.05). Adaptive: the most that one detection
          gives a track (0.3), unless its score, its tag or its place speaks for it.
      position_std: {<<: *positive, description: "Static: the spread of a site, m."}
      sites:
        description: "Static: the sites. Each may have its own `existence`, `position_std` and `velocity_std`."
        type: array
        maxItems: 10000
        items:
          type: object
          additionalProperties: false
          required: [x, y]
          properties:
            x: *coordinate
            y: *coordinate
            vx: {<<: *coordinate, default: 0}
            vy: {<<: *coordinate, default: 0}
            z: {<<: *coordinate, description: "With `region.z`, where it is required."}
            vz: {<<: *coordinate, description: "With `region.z`. Left out: 0."}
            existence: *chance
            position_std: *positive
            velocity_std: *positive
  filter:
    <<: *section
    description: The filter that every node runs.
    properties:
      type:
        type: string
        enum: [lmb, mdglmb, dglmb, cphd, phd, kalman, imm, gpb1]
        default: lmb
        description: The last three track one object.
      survival_probability:
        <<: *chance
        description: >-
          The probability that an object outlives a step. Left out: that of a mean life of ten time scales, and at
          most 0.99. The time scale is `birth.velocity_std` over `motion.acceleration_std`, and at least a period.
      update:
        type: string
        enum: [converted, unscented, extended]
        description: >-
          The Kalman update for ranges and bearings. `converted`, which is fastest, turns each detection into a
          position where that is accurate, and is `unscented` elsewhere and for one object. Left out: `converted`.
      gate:
        <<: *positive
        default: 25
        description: The squared Mahalanobis distance beyond which a detection cannot belong to a track.
      merge_threshold:
        <<: *amount
        description: >-
          The squared Mahalanobis distance within which components merge. Left out: 4, or 1 for labeled filters
          under `arithmetic`, where merging the nodes' components would blur what each has measured.
      prune_threshold:
        type: number
        minimum: 0
        maximum: 0.001
        default: 0.0005
        description: Components lighter than this share of their track are dropped.
      collapse:
        type: boolean
        description: >-
          Labeled filters: a track becomes one Gaussian before posteriors are averaged, since whole mixtures
          spread out in a crowd. Left out: true, unless the rule is `arithmetic` or a sensor measures only range
          or only bearing.
      max_components:
        type: integer
        minimum: 1
        maximum: 1000
        description: >-
          The Gaussians that a track keeps for each mode, after merging. Left out: 1 for labeled filters with
          `collapse` and adaptive birth, where a second lets one track straddle two objects; otherwise 6.
      max_tracks:
        type: integer
        minimum: 1
        maximum: 20000
        default: 5000
        description: At one node; for `phd` and `cphd`, the groups of components. The least likely go first.
      max_hypotheses:
        type: integer
        minimum: 1
        maximum: 100000
        default: 1000
        description: "`mdglmb` and `dglmb`: for each group of interacting tracks."
      min_dependence:
        <<: *probability
        default: 0.01
        description: >-
          `mdglmb` and `dglmb`: tracks whose hypotheses have a smaller covariance than this count as independent.
          Zero keeps every dependence that `max_hypotheses` has room for.
      max_objects:
        type: integer
        minimum: 1
        maximum: 9999
        default: 1000
        description: "`cphd`: the greatest number of objects that the cardinality distribution allows for."
      min_existence:
        <<: *chance
        description: >-
          A track less likely than this ends. Left out: 0.001; for `phd` and `cphd` with static birth, a tenth of
          the least site's `existence`, shared among the false detections that a scan has on that site, if that is more.
      confirm_existence:
        <<: *chance
        description: >-
          A track is first reported at this probability. Left out: 0.75. Under `kla` and `global`, whose averages
          understate the evidence, it is 0.5 unless a labeled filter has adaptive birth and `collapse`.
      report_existence:
        <<: *chance
        description: >-
          A confirmed track is reported while its score is at least this. Left out: 0.5, or
          0.3 for `phd` and `cphd`, and where `confirm_existence` is left at 0.5.
      extraction:
        type: string
        enum: [threshold, cardinality]
        default: threshold
        description: >-
          Report by the two thresholds, or as the thesis does: the likeliest number of objects, then that many
          tracks. With `cardinality`, `phd` and `cphd` keep only the groups above `report_existence`.
      coast_time:
        <<: *amount
        description: >-
          Seconds for which a likely track that nothing detects is reported, however uncertain its position. Left
          out: the time scale.
      coast_std:
        <<: *positive
        description: >-
          After `coast_time`, the position error at which it is no longer reported, m. The track ends at six
          times both, or at once if `reidentify` can bring it back. Left out: four times the sensors' median error.
      blockage:
        type: number
        minimum: 0
        maximum: 0.9
        description: >-
          Many objects: the share of time for which something unknown hides an object in a sensor's view, for
          two time scales at once. Zero takes each miss as independent, as the thesis does. Left out: 0.1,
          or 0 with static birth.
      learn:
        type: boolean
        default: true
        description: >-
          Each sensor's `noise_std`, `detection_probability` and `clutter_rate` are where its node's estimates of
          them start, and the node also learns where its lasting clutter is. False takes them as exact, as the
          thesis does.
      reidentify:
        type: boolean
        default: true
        description: >-
          Adaptive birth: a node learns where objects appear, and a new track takes the id of a lost one that
          could have come there. The thesis's filters do neither.
      search:
        type: boolean
        default: true
        description: >-
          One object: until it is located, and when its detections stop fitting, pass scans around and search
          the region for it. The thesis's filters do not.
      prior_mean:
        type: array
        items: *coordinate
        minItems: 4
        maxItems: 6
        description: "One object: its first position, then velocity. Left out: at rest in the middle of the region."
      prior_std:
        type: array
        items: *positive
        minItems: 4
        maxItems: 6
        description: "One object: the uncertainty of that. Left out: half the region, and `birth.velocity_std`."
  fusion:
    <<: *section
    description: What neighbours tell each other.
    properties:
      rule:
        type: string
        enum: [clcp, kla, cl, arithmetic, global, centralized, none]
        default: clcp
        description: The last three are baselines.
      steps: {type: integer, minimum: 1, maximum: 200, default: 2, description: Exchanges in each filter step.}
      prior_steps:
        type: integer
        minimum: 1
        maximum: 200
        default: 1
        description: "Multi-object `clcp`: how many of the exchanges carry priors as well as scans."
      reach:
        type: integer
        minimum: 1
        maximum: 10000
        default: 3
        description: >-
          How many hops a track travels from a sensor that sees it, and at least `steps` + 1. A relay counts
          as an eighth. For every node to hold every track, give the graph's diameter.
      likelihood_weight:
        type: string
        enum: [largest_share, sensor_fraction, node_count, min_inverse_weight]
        default: largest_share
        description: >-
          One object, `cl` and `clcp`: how ρ, the weight of the averaged likelihood, is chosen. The first two need
          no knowledge of the graph and never count a scan twice; `largest_share` uses more of each. The last
          three are the thesis's.
      trigger:
        <<: *amount
        default: 0
        description: >-
          Send a track only when it has diverged by this many nats from the prediction of what was last sent.
          Zero sends every track at every step.
      max_bytes:
        type: integer
        minimum: 300
        description: "The budget for one message; the least useful content is shed first. Left out: none."
  timing:
    <<: *section
    description: How long a node waits.
    properties:
      scan_wait:
        <<: *amount
        description: "Seconds from a step's time to its start, for scans on their way. Left out: 0.2 periods."
      exchange_wait:
        <<: *positive
        description: "The longest wait for neighbours in one exchange, s. Left out: 0.7 periods over `steps`."
      max_age:
        <<: *positive
        description: "Older scans and messages are dropped, s. Left out: five periods, and at least 1 s."
      patience:
        type: integer
        minimum: 1
        default: 5
        description: A neighbour that has been silent for this many steps is not waited for.
  links:
    <<: *section
    description: Simulated faults, for the network in one process. Live nodes ignore them.
    properties:
      loss: {<<: *probability, default: 0, description: The share of messages that each link drops.}
      burst: {type: number, minimum: 1, default: 1, description: "Mean length of a run of losses; 1: independent."}
      delay: {<<: *amount, default: 0, description: Seconds that each message takes.}
      jitter: {<<: *amount, default: 0, description: "Up to this many seconds more, which reorders messages."}
      duplicates: {<<: *probability, default: 0, description: The share of messages that arrive twice.}
      seed: {type: integer, minimum: 0, default: 0, description: Of the random faults.}
      range: {<<: *positive, description: "Nodes that are farther apart hear nothing of each other, m. Left out: no limit."}
      clocks:
        description: Errors of the nodes' clocks. The entries that name a node add up.
        type: array
        default: []
        items:
          type: object
          additionalProperties: false
          required: [nodes]
          properties:
            nodes: {<<: *names, description: The nodes concerned.}
            start: {<<: *amount, default: 0, description: "Seconds from the first step. A later start steps the clock."}
            offset: {<<: *coordinate, default: 0, description: Seconds by which the clock is ahead from then on.}
            drift: {type: number, minimum: -0.1, maximum: 0.1, default: 0, description: Seconds that it gains in a second.}
      partitions:
        description: Times at which some nodes are cut off from the rest.
        type: array
        default: []
        items:
          type: object
          additionalProperties: false
          required: [start, end, nodes]
          properties: &spell
            start: {<<: *amount, description: Seconds from the first step.}
            end: {<<: *amount, description: Seconds from the first step.}
            nodes: {<<: *names, description: The nodes concerned.}
      outages:
        description: Times at which nodes are down. They come back knowing nothing.
        type: array
        default: []
        items: {type: object, additionalProperties: false, required: [start, end, nodes], properties: *spell}
  topology:
    <<: *section
    description: Who listens to whom.
    properties:
      type:
        type: string
        enum: [file, ring, line, star, grid, full, range, auto]
        default: file
        description: >-
          `file` takes each node's `neighbours`. `range` links the nodes within `range` of each other, and a
          moving node with all. The others follow the order of `nodes`; a star's hub is the first. Under `auto`
          a node finds its neighbours by their beacons, so its file need list only its own sensors; it keeps a
          listed neighbour only while that sends no beacons.
      fleet: {<<: *name, default: default, description: "Under `auto`, only nodes of one fleet work together."}
      range: {<<: *positive, description: "The radio range, m."}
      columns: {type: integer, minimum: 1, description: "Of a grid. Left out: as square as can be."}
  sensors:
    description: The sensors, by name.
    type: object
    maxProperties: 5000
    propertyNames: *name
    additionalProperties:
      type: object
      additionalProperties: false
      required: [type, pose, noise_std]
      properties:
        type: {type: string, enum: [range, bearing, range_bearing, position], description: What it measures.}
        pose:
          description: Where it is in the network's frame, or `moving`.
          type: [object, string]
          pattern: "^moving$"
          additionalProperties: false
          properties:
            x: {<<: *coordinate, default: 0}
            y: {<<: *coordinate, default: 0}
            yaw: {<<: *coordinate, default: 0}
            z: {<<: *coordinate, description: "With `region.z`. Left out: 0."}
            roll: {<<: *coordinate, description: "With `region.z`. Left out: 0."}
            pitch: {<<: *coordinate, description: "With `region.z`; positive looks down. Left out: 0."}
        pose_std:
          description: >-
            How wrong its stated pose, or its robot's localization, may be; or `unknown`, if its frame could be
            anywhere. The network then corrects the pose. With neither this nor `pose_drift`, the pose is exact.
          type: [object, string]
          pattern: "^unknown$"
          additionalProperties: false
          properties: {x: *amount, y: *amount, yaw: *amount}
        pose_drift:
          description: >-
            How fast that error grows, as a random walk, per root second. An error in yaw turns about the sensor.
          type: object
          additionalProperties: false
          properties: {x: *amount, y: *amount, yaw: *amount}
        noise_std:
          description: >-
            The standard deviation of each quantity that it measures. `position` stands for both `x` and `y`.
            Giving `range_rate`, or with `region.z` one of `elevation` and `z`, makes it measure that too.
            Elevation is upwards from its x-y plane. With `region.z` every range is a slant range.
          type: object
          additionalProperties: false
          properties:
            {range: *positive, bearing: *positive, x: *positive, y: *positive, position: *positive, range_rate: *positive,
             elevation: *positive, z: *positive}
        bias:
          <<: *section
          description: Subtracted from each detection.
          properties: {range: *coordinate, bearing: *coordinate, x: *coordinate, y: *coordinate, range_rate: *coordinate,
                       elevation: *coordinate, z: *coordinate}
        detection_probability: {<<: *chance, default: 0.9, description: "Per scan, inside the field of view."}
        clutter_rate:
          type: number
          minimum: 0
          maximum: 10000
          default: 0.5
          description: Mean number of false detections in a scan, uniform over what the sensor can measure.
        range_rate_limit:
          <<: *positive
          description: "False detections have range rates up to this. Left out: five times `birth.velocity_std`."
        field_of_view:
          <<: *section
          description: "In the sensor's frame; all limits given apply. Left out: the whole region."
          properties:
            range: {<<: *pair, description: Nearest and farthest.}
            bearing: {<<: *pair, description: Anticlockwise from the first to the second.}
            elevation: {<<: *pair, description: "With `region.z`: lowest and highest."}
            polygon: {type: array, items: *pair, minItems: 3, maxItems: 1000, description: "Corners, as [x, y]."}
            edge_std:
              <<: *amount
              description: "How uncertain the edge is, m. Left out: the sensor's typical position error."
        line_of_sight: {type: boolean, default: false, description: Whether objects hide each other from it.}
        carrier_radius:
          <<: *positive
          description: It rides on a robot of this radius, m, which no node reports as an object.
        score:
          description: >-
            A detection with the score s is true with the probability 1 / (1 + exp((even − s) / spread)). Left
            out, scores between 0 and 1 are that probability, and a sensor with others has them ignored.
          type: object
          additionalProperties: false
          required: [even, spread]
          properties: {even: *coordinate, spread: *positive}
        input: {include: inputs}
  nodes:
    description: "The nodes, by name. Left out: one for each sensor, in a ring."
    type: object
    minProperties: 1
    maxProperties: 2000
    propertyNames: *name
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        sensors: {<<: *names, default: [], description: Its sensors. A relay has none.}
        neighbours: {<<: *names, default: [], description: The nodes that it listens to.}
        position: {<<: *pair, description: "For `topology.range` and for pictures. Left out: its first sensor's."}
  outputs: {include: outputs}
  scenario: {include: scenario}
