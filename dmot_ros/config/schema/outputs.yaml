# The keys under `outputs`.
description: What live nodes publish besides their tracks, and how they subscribe to each other.
type: object
default: {}
additionalProperties: false
properties:
  predicted_rate:
    description: >-
      The rate in Hz at which a node publishes its tracks predicted to the present, on `/dmot/NODE/predicted`. The
      node's poses, boxes, frames and obstacles are then published at this rate too. By default no predictions are
      published.
    type: number
    minimum: 0.001
    maximum: 1000
  poses:
    description: Publish a geometry_msgs PoseArray on `/dmot/NODE/poses`, and the merged one on `/dmot/poses`.
    type: boolean
    default: false
  boxes:
    description: Publish a vision_msgs Detection3DArray on `/dmot/NODE/boxes`, and the merged one on `/dmot/boxes`.
    type: boolean
    default: false
  box_size:
    description: The length, width and height in metres of a box whose detectors give no size.
    type: array
    items: {type: number, minimum: 0, maximum: 1.0e+9}
    minItems: 3
    maxItems: 3
    default: [0.5, 0.5, 0.5]
  obstacles:
    description: >-
      Publish each track's footprint, predicted to the present, as a PointCloud2 on `/dmot/NODE/obstacles` for
      Nav2, at `predicted_rate` or else at 20 Hz. A cloud on `/dmot/NODE/clearing` erases the old marks.
    type: boolean
    default: false
  obstacle_horizon:
    description: The obstacles also cover the predicted path of each track over this many seconds.
    type: number
    minimum: 0
    maximum: 60
    default: 0
  tf:
    description: Publish a frame `dmot/NODE/track_ID` for each track, and `dmot/track_ID` for each merged one.
    type: boolean
    default: false
  sensor_tf:
    description: >-
      For each sensor with `pose_std` or `pose_drift`, publish two frames. `dmot/SENSOR/corrected` is the sensor's
      estimated true pose, and `dmot/SENSOR/origin` is the estimated origin of the frame in which its pose is stated.
    type: boolean
    default: false
  trail:
    description: The length of a track's trail among the markers, in steps.
    type: integer
    minimum: 0
    maximum: 10000
    default: 20
  fusion_reliability:
    description: >-
      The reliability with which a node subscribes to its neighbours. With `best_effort`, a lost message delays no
      other. `reliable` retransmits it, which suits wired links and messages that span many packets.
    type: string
    enum: [best_effort, reliable]
    default: best_effort
