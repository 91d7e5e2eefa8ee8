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
      x: {<<: *pair, description: "The least and the greatest x."}
      y: {<<: *pair, description: "The least and the greatest y."}
      z: {<<: *pair, description: "The least and the greatest z. Giving it makes the network three-dimensional."}
  object_size:
    <<: *positive
    description: >-
      The width of an object in metres, for detections that give no size. It is used to cluster raw returns, and to
      compute occlusion under `line_of_sight`.
  map: {include: map}
  classes:
    description: Classes of object whose motion differs from `motion` and `birth`, under the detector's class names.
    type: object
    maxProperties: 128
    propertyNames: {type: string, minLength: 1, maxLength: 64}
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        acceleration_std: {<<: *positive, description: "The class's acceleration noise, in m/s². The default is that of `motion`."}
        velocity_std: {<<: *positive, description: "The velocity spread of a new object, in m/s. The default is that of `birth`."}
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
      acceleration_std: {<<: *positive, description: "The standard deviation of the discrete white-noise acceleration, in m/s²."}
      turn_rate: {<<: *coordinate, description: "The turn rate of `coordinated_turn`, in rad/s."}
      modes:
        description: >-
          Several motion models between which an object switches. By default, `imm` and `gpb1` use three
          constant-velocity models, with 1/3, 1 and 3 times `acceleration_std`.
        type: array
        minItems: 1
        maxItems: 32
        items:
          type: object
          additionalProperties: false
          properties:
            turn_rate: {<<: *coordinate, default: 0, description: "The turn rate in rad/s. Zero is constant velocity."}
            acceleration_std: {<<: *positive, description: "The mode's acceleration noise, in m/s². The default is that of `motion`."}
      switching:
        description: >-
          Row i, column j is the probability of going from mode i to mode j in a step. By default an object keeps its
          mode with probability 0.95.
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
        description: >-
          `adaptive` starts tracks at detections that no track explains, and `static` starts them at known `sites`.
      velocity_std:
        <<: *positive
        description: >-
          The standard deviation of a new object's velocity along each axis, in m/s. The default is `acceleration_std`
          times ten periods.
      rate:
        <<: *positive
        default: 0.2
        description: >-
          For adaptive birth, the mean number of new objects in a scan, anywhere in its view. However dense the
          clutter is, a detected position starts a track with at least three times `filter.min_existence`.
      existence:
        <<: *chance
        description: >-
          For static birth, the probability of a birth at a site in one step, by default 0.05. For adaptive birth, the
          greatest existence probability that one detection gives a track, by default 0.3. A high score, a tag or a
          place where objects often appear can raise it further.
      position_std: {<<: *positive, description: "For static birth, the standard deviation of a site's position, in metres."}
      sites:
        description: The sites of static birth. Each may have its own `existence`, `position_std` and `velocity_std`.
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
            z: {<<: *coordinate, description: "The site's height. It needs `region.z`, and is then required."}
            vz: {<<: *coordinate, description: "The vertical velocity, by default 0. It needs `region.z`."}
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
        description: The type of filter. `kalman`, `imm` and `gpb1` track a single object, and the others track many.
      survival_probability:
        <<: *chance
        description: >-
          The probability that an object survives one step. The default gives a mean lifetime of ten time scales, and
          is at most 0.99. The time scale is `birth.velocity_std` divided by `motion.acceleration_std`, and at least
          one period.
      update:
        type: string
        enum: [converted, unscented, extended]
        description: >-
          The Kalman update for ranges and bearings. `converted`, the default and the fastest, turns each detection
          into a position where that is accurate. It falls back to `unscented` elsewhere, and for single-object
          filters.
      gate:
        <<: *positive
        default: 25
        description: The squared Mahalanobis distance beyond which a detection cannot belong to a track.
      merge_threshold:
        <<: *amount
        description: >-
          The squared Mahalanobis distance within which Gaussian components merge. The default is 4. It is 1 for
          labeled filters under `arithmetic`, where merging the nodes' components would blur what each has measured.
      prune_threshold:
        type: number
        minimum: 0
        maximum: 0.001
        default: 0.0005
        description: Components lighter than this fraction of their track's weight are dropped.
      collapse:
        type: boolean
        description: >-
          For labeled filters, whether each track is reduced to one Gaussian before posteriors are averaged, which
          keeps mixtures from spreading in a crowd. The default is true, unless the rule is `arithmetic` or a sensor
          measures only range or only bearing.
      max_components:
        type: integer
        minimum: 1
        maximum: 1000
        description: >-
          The number of Gaussians that a track keeps for each mode, after merging. The default is 6. It is 1 for
          labeled filters with `collapse` and adaptive birth, where a second Gaussian lets one track straddle two
          objects.
      max_tracks:
        type: integer
        minimum: 1
        maximum: 20000
        default: 5000
        description: >-
          The most tracks that one node keeps, or component groups for `phd` and `cphd`. The least likely are dropped
          first.
      max_hypotheses:
        type: integer
        minimum: 1
        maximum: 100000
        default: 1000
        description: For `mdglmb` and `dglmb`, the most hypotheses that each group of interacting tracks keeps.
      min_dependence:
        <<: *probability
        default: 0.01
        description: >-
          For `mdglmb` and `dglmb`, tracks whose hypotheses have a smaller covariance than this are treated as
          independent. Zero keeps every dependence that fits in `max_hypotheses`.
      max_objects:
        type: integer
        minimum: 1
        maximum: 9999
        default: 1000
        description: For `cphd`, the greatest number of objects that the cardinality distribution allows for.
      min_existence:
        <<: *chance
        description: >-
          A track whose existence probability falls below this is deleted. The default is 0.001. For `phd` and `cphd`
          with static birth it is, if that is greater, a tenth of the smallest site's `existence` divided by the
          number of false detections that a scan has on that site.
      confirm_existence:
        <<: *chance
        description: >-
          The existence probability at which a track is confirmed and first reported. The default is 0.75. The
          averages of `kla` and `global` underestimate existence, so there it is 0.5, unless a labeled filter has
          adaptive birth and `collapse`.
      report_existence:
        <<: *chance
        description: >-
          A confirmed track is reported while its score is at least this. The default is 0.5. It is 0.3 for `phd` and
          `cphd`, and wherever `confirm_existence` defaults to 0.5.
      extraction:
        type: string
        enum: [threshold, cardinality]
        default: threshold
        description: >-
          How the reported tracks are chosen. `threshold` uses `confirm_existence` and `report_existence`.
          `cardinality` takes the most probable number of objects and then that many tracks, as the thesis does; `phd`
          and `cphd` then keep only the groups above `report_existence`.
      coast_time:
        <<: *amount
        description: >-
          The seconds for which a likely track is still reported without a detection, however uncertain its position
          is. The default is the time scale, and at least two periods.
      coast_std:
        <<: *positive
        description: >-
          The position error, in metres, at which a track is no longer reported once `coast_time` has passed. The
          track is deleted at six times both limits, or at once if `reidentify` can restore it. The default is four
          times the sensors' median position error.
      blockage:
        type: number
        minimum: 0
        maximum: 0.9
        description: >-
          For multi-object filters, the fraction of time for which something unknown occludes an object in a sensor's
          view. Each occlusion lasts about two time scales. Zero treats misses as independent, as the thesis does. The
          default is 0.1, or 0 with static birth.
      learn:
        type: boolean
        default: true
        description: >-
          Whether each node estimates its sensors' `noise_std`, `detection_probability` and `clutter_rate`, starting
          from the stated values, and learns where their persistent clutter is. False takes the stated values as
          exact, as the thesis does.
      reidentify:
        type: boolean
        default: true
        description: >-
          With adaptive birth, whether a node learns where objects appear, and gives a new track the id of a lost one
          that could have moved there. The thesis's filters do neither.
      search:
        type: boolean
        default: true
        description: >-
          For single-object filters, whether the nodes share their scans and search the region for the object, until
          it is first located and whenever its detections stop fitting. The thesis's filters do not.
      prior_mean:
        type: array
        items: *coordinate
        minItems: 4
        maxItems: 6
        description: >-
          For single-object filters, the initial position and then velocity. The default is at rest in the centre of
          the region.
      prior_std:
        type: array
        items: *positive
        minItems: 4
        maxItems: 6
        description: >-
          For single-object filters, the standard deviations of `prior_mean`. The default is half the region's size,
          and `birth.velocity_std`.
  fusion:
    <<: *section
    description: What neighbours send each other, and how they fuse it.
    properties:
      rule:
        type: string
        enum: [clcp, kla, cl, arithmetic, global, centralized, none]
        default: clcp
        description: The fusion rule. `global`, `centralized` and `none` are baselines for comparison.
      steps: {type: integer, minimum: 1, maximum: 200, default: 2, description: "The number of exchanges in each filter step."}
      prior_steps:
        type: integer
        minimum: 1
        maximum: 200
        default: 1
        description: >-
          For `clcp` with a multi-object filter, the number of exchanges that carry priors as well as scans.
      reach:
        type: integer
        minimum: 1
        maximum: 10000
        default: 3
        description: >-
          The number of hops that a track travels from a sensor that sees it. It is at least `steps` + 1. A relay node
          counts as an eighth of a hop. For every node to hold every track, give the diameter of the graph.
      likelihood_weight:
        type: string
        enum: [largest_share, sensor_fraction, node_count, min_inverse_weight]
        default: largest_share
        description: >-
          For `cl` and `clcp` with a single-object filter, how the weight ρ of the averaged likelihood is chosen. The
          first two choices need no knowledge of the graph and never count a scan twice; `largest_share` extracts more
          information from each scan. The last three are from the thesis.
      trigger:
        <<: *amount
        default: 0
        description: >-
          Send a track only when it has diverged by this many nats from the prediction of what was last sent.
          Zero sends every track at every step.
      max_bytes:
        type: integer
        minimum: 300
        description: >-
          The greatest size of one message, in bytes. The least useful content is dropped first. By default there is
          no limit.
  timing:
    <<: *section
    description: How long a node waits for scans and for its neighbours.
    properties:
      scan_wait:
        <<: *amount
        description: >-
          The seconds by which a step starts after its nominal time, to let its scans arrive. The default is 0.2
          periods.
      exchange_wait:
        <<: *positive
        description: >-
          The longest wait for neighbours in one exchange, in seconds. The default is 0.7 periods divided by `steps`.
      max_age:
        <<: *positive
        description: >-
          Scans and messages older than this many seconds are dropped. The default is five periods, and at least 1 s.
      patience:
        type: integer
        minimum: 1
        default: 5
        description: A neighbour that has been silent for this many steps is not waited for.
  links:
    <<: *section
    description: Simulated link faults, for the network that runs in one process. Live nodes ignore them.
    properties:
      loss: {<<: *probability, default: 0, description: "The fraction of messages that each link drops."}
      burst: {type: number, minimum: 1, default: 1, description: "The mean length of a burst of losses. With 1, losses are independent."}
      delay: {<<: *amount, default: 0, description: "The latency of each message, in seconds."}
      jitter: {<<: *amount, default: 0, description: "A random extra delay of up to this many seconds, which reorders messages."}
      duplicates: {<<: *probability, default: 0, description: "The fraction of messages that arrive twice."}
      seed: {type: integer, minimum: 0, default: 0, description: "The seed of the random faults."}
      range: {<<: *positive, description: "The radio range in metres, beyond which messages are lost. By default there is no limit."}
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
            start: {<<: *amount, default: 0, description: "When the error begins, in seconds from the first step. A later start makes the clock jump."}
            offset: {<<: *coordinate, default: 0, description: Seconds by which the clock is ahead from then on.}
            drift: {type: number, minimum: -0.1, maximum: 0.1, default: 0, description: "The seconds that the clock gains in each second."}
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
        description: Times at which nodes are down. They restart with an empty state.
        type: array
        default: []
        items: {type: object, additionalProperties: false, required: [start, end, nodes], properties: *spell}
  topology:
    <<: *section
    description: The communication graph, which says which node listens to which.
    properties:
      type:
        type: string
        enum: [file, ring, line, star, grid, full, range, auto]
        default: file
        description: >-
          `file` uses each node's `neighbours`. `range` links the nodes within `range` of each other, and links a
          moving node with all. `ring`, `line`, `star`, `grid` and `full` follow the order of `nodes`; the hub of a
          star is the first. Under `auto`, a node discovers its neighbours from their beacons, so its file needs to
          list only its own sensors. It keeps a listed neighbour only as long as that neighbour sends no beacons.
      fleet: {<<: *name, default: default, description: "The fleet's name. Under `auto`, only nodes of the same fleet work together."}
      range: {<<: *positive, description: "The radio range, in metres."}
      columns: {type: integer, minimum: 1, description: "The number of columns of a `grid`. By default the grid is as square as possible."}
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
        type: {type: string, enum: [range, bearing, range_bearing, position], description: "What the sensor measures."}
        pose:
          description: The sensor's fixed pose in the network's frame, or `moving`.
          type: [object, string]
          pattern: "^moving$"
          additionalProperties: false
          properties:
            x: {<<: *coordinate, default: 0}
            y: {<<: *coordinate, default: 0}
            yaw: {<<: *coordinate, default: 0}
            z: {<<: *coordinate, description: "The height, by default 0. It needs `region.z`."}
            roll: {<<: *coordinate, description: "The roll, by default 0. It needs `region.z`."}
            pitch: {<<: *coordinate, description: "The pitch, by default 0; positive looks down. It needs `region.z`."}
        pose_std:
          description: >-
            The standard deviations of the error in the sensor's stated pose or its robot's localization, or `unknown`
            if its frame could be anywhere. The network then corrects the pose. With neither this nor `pose_drift`,
            the pose is taken as exact.
          type: [object, string]
          pattern: "^unknown$"
          additionalProperties: false
          properties: {x: *amount, y: *amount, yaw: *amount}
        pose_drift:
          description: >-
            The random-walk growth of the pose error, as a standard deviation per square root of a second. An error in
            yaw is a rotation about the sensor.
          type: object
          additionalProperties: false
          properties: {x: *amount, y: *amount, yaw: *amount}
        noise_std:
          description: >-
            The noise standard deviation of each quantity that the sensor measures. `position` stands for both `x` and
            `y`. Giving `range_rate`, or with `region.z` one of `elevation` and `z`, makes the sensor measure that
            too. Elevation is upwards from the sensor's x-y plane. With `region.z`, every range is a slant range.
          type: object
          additionalProperties: false
          properties:
            {range: *positive, bearing: *positive, x: *positive, y: *positive, position: *positive, range_rate: *positive,
             elevation: *positive, z: *positive}
        bias:
          <<: *section
          description: The bias of each quantity, which is subtracted from each detection.
          properties: {range: *coordinate, bearing: *coordinate, x: *coordinate, y: *coordinate, range_rate: *coordinate,
                       elevation: *coordinate, z: *coordinate}
        detection_probability: {<<: *chance, default: 0.9, description: "The probability that a scan detects an object in view."}
        clutter_rate:
          type: number
          minimum: 0
          maximum: 10000
          default: 0.5
          description: The mean number of false detections in a scan, uniform over what the sensor can measure.
        range_rate_limit:
          <<: *positive
          description: >-
            The greatest range rate of a false detection, in m/s. The default is five times `birth.velocity_std`.
        field_of_view:
          <<: *section
          description: >-
            The field of view in the sensor's frame. All given limits apply. The default is the whole region.
          properties:
            range: {<<: *pair, description: "The nearest and the farthest range."}
            bearing: {<<: *pair, description: "The view runs anticlockwise from the first angle to the second."}
            elevation: {<<: *pair, description: "The lowest and the highest elevation. It needs `region.z`."}
            polygon: {type: array, items: *pair, minItems: 3, maxItems: 1000, description: "The corners, each as [x, y]."}
            edge_std:
              <<: *amount
              description: >-
                The standard deviation of the edge's position, in metres. The default is the sensor's typical position
                error.
        line_of_sight: {type: boolean, default: false, description: "Whether objects occlude each other from the sensor."}
        carrier_radius:
          <<: *positive
          description: >-
            The radius of the robot that carries the sensor, in metres. No node reports that robot as an object.
        score:
          description: >-
            The calibration of the detector's scores. A detection with the score s is true with the probability 1 / (1
            + exp((even − s) / spread)). By default, scores between 0 and 1 are taken as that probability, and the
            scores of a sensor that gives other values are ignored.
          type: object
          additionalProperties: false
          required: [even, spread]
          properties: {even: *coordinate, spread: *positive}
        input: {include: inputs}
  nodes:
    description: The nodes, by name. By default there is one for each sensor, and they form a ring.
    type: object
    minProperties: 1
    maxProperties: 2000
    propertyNames: *name
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        sensors: {<<: *names, default: [], description: "The node's own sensors. A relay has none."}
        neighbours: {<<: *names, default: [], description: "The nodes that this node listens to."}
        position: {<<: *pair, description: "The node's position, for `topology.range` and for plots. The default is its first sensor's."}
  outputs: {include: outputs}
  scenario: {include: scenario}
