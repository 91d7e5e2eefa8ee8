# The keys under `sensors.NAME.input`.
description: How the sensor's ROS messages become scans, live and from bags. For a CSV folder, only `classes` and `min_score` apply.
type: object
default: {}
additionalProperties: false
properties:
  topic:
    description: >-
      The topic of the sensor's messages. Left out, it is `/dmot/SENSOR/detections`, and `/dmot/SENSOR/scan`
      for a SensorScan. Without a leading slash, it is in the node's `namespace`.
    type: string
    pattern: &topic "^/?[A-Za-z_][A-Za-z0-9_]*(/[A-Za-z_][A-Za-z0-9_]*)*$"
  type:
    description: The type of the messages.
    type: string
    default: dmot_ros/msg/Detections
    enum:
      - dmot_ros/msg/Detections
      - dmot_ros/msg/SensorScan
      - geometry_msgs/msg/PoseArray
      - geometry_msgs/msg/PointStamped
      - sensor_msgs/msg/PointCloud2
      - sensor_msgs/msg/LaserScan
      - sensor_msgs/msg/Range
      - vision_msgs/msg/Detection3DArray
      - vision_msgs/msg/Detection2DArray
      - radar_msgs/msg/RadarScan
      - radar_msgs/msg/RadarTracks
  qos:
    description: The quality of service of the subscription.
    type: object
    default: {}
    additionalProperties: false
    properties:
      reliability:
        description: >-
          `auto` is reliable if all publishers are. `best_effort` hears every publisher, but loses large messages.
          `reliable` loses nothing, but hears only reliable publishers.
        type: string
        enum: [auto, best_effort, reliable]
        default: auto
      durability:
        description: "`volatile` hears every publisher. `transient_local` hears only those that keep their messages."
        type: string
        enum: [volatile, transient_local]
        default: volatile
      depth:
        description: How many messages may queue while the node is busy.
        type: integer
        minimum: 1
        maximum: 100000
        default: 100
  stamp:
    description: Which time a scan has. Take `arrival` for a driver that leaves its stamps empty or uses another clock.
    type: string
    enum: [header, arrival]
    default: header
  time_offset:
    description: >-
      Seconds added to the stamps; negative for a driver that stamps its scans late. Left out, it is 0. For a
      moving lidar, `dmot check` finds it from a bag in which the robot turns.
    type: number
    minimum: -1.0e+6
    maximum: 1.0e+6
  frame:
    description: The frame of the messages' coordinates, in place of an empty or wrong `frame_id`.
    type: string
    minLength: 1
  match_frame:
    description: Take only the messages with this `frame_id`, where several sensors share one topic.
    type: string
    minLength: 1
  sensor_frame:
    description: >-
      The tf frame of the sensor itself, to which its field of view is tied. Left out, it is the messages'
      frame. Give it if the detector publishes in another frame, such as `odom`.
    type: string
    minLength: 1
  tf_namespace:
    description: >-
      For a robot that keeps its transforms to itself: with `/robot1`, they are read from `/robot1/tf` and
      `/robot1/tf_static`, apart from other robots' frames of the same names. Left out, from `/tf` and `/tf_static`.
    type: string
    pattern: *topic
  transform_wait:
    description: Seconds that a scan waits for its transform, pose or CameraInfo, before it is dropped.
    type: number
    minimum: 0
    maximum: 10
    default: 0.5
  pose:
    description: A topic that gives the pose of a `moving` sensor, in place of tf.
    type: object
    additionalProperties: false
    required: [topic]
    properties:
      topic:
        description: The topic of the poses.
        type: string
        pattern: *topic
      type:
        description: The type of the poses.
        type: string
        enum: [nav_msgs/msg/Odometry, geometry_msgs/msg/PoseStamped, geometry_msgs/msg/PoseWithCovarianceStamped]
        default: nav_msgs/msg/Odometry
      frame:
        description: The frame in which the poses are given, in place of their `frame_id`.
        type: string
        minLength: 1
      covariance:
        description: Whether the poses' covariance widens the noise of the detections.
        type: boolean
        default: true
      child_frame:
        description: >-
          The tf frame whose pose it is, in place of Odometry's `child_frame_id`; tf gives the way from there to
          the sensor. With neither, the poses are the sensor's own; with a `mount`, tf is not asked.
        type: string
        minLength: 1
  mount:
    description: >-
      Where the sensor sits in three dimensions, relative to its fixed pose or to the pose from its pose topic.
      A fixed pose has x, y and yaw already; with `region.z` it has all six, as a pose from tf has.
    type: object
    additionalProperties: false
    properties:
      x: {description: Metres forward., type: number, default: 0.0}
      y: {description: Metres to the left., type: number, default: 0.0}
      z: {description: Metres up., type: number, default: 0.0}
      roll: {description: Radians about the x axis; 3.1416 is upside down., type: number, default: 0.0}
      pitch: {description: Radians about the y axis; positive looks down., type: number, default: 0.0}
      yaw: {description: Radians about the z axis; positive looks left., type: number, default: 0.0}
  optical:
    description: >-
      Whether the sensor's frame has a camera's axes: z forward, x to the right, y down. Left out, it has if its
      name contains `optical`, or if the type is Detection2DArray.
    type: boolean
  plane_height:
    description: >-
      The z, in the network's frame, of the ground on which the boxes of a Detection2DArray stand (0 if left out),
      or of the tags to which a Range is measured (if left out, ranges count as horizontal).
    type: number
  heights:
    description: >-
      Keep only points between these two heights, to cut off floor and ceiling. In a clustered PointCloud2 they
      count from the ground that the cloud shows, if the first is above 0. Otherwise they are z in the network's frame.
    type: array
    items: {type: number}
    minItems: 2
    maxItems: 2
  cluster:
    description: >-
      Make one detection of each group of neighbouring points. A LaserScan is always clustered; a PointCloud2 or a
      RadarScan if there is an `object_size` or this section; a PoseArray only with this section.
    type: object
    additionalProperties: false
    properties:
      distance:
        description: >-
          Points within this many metres of each other form a chain. Left out, it is half of `object_size`, or 0.3.
        type: number
        minimum: 0.001
      min_points:
        description: A group with fewer points is ignored.
        type: integer
        minimum: 1
        default: 2
      max_size:
        description: >-
          A chain that is more metres across than this, such as a wall, is ignored. Left out, it is five times
          `object_size`, or unlimited.
        type: number
        exclusiveMinimum: 0
  background_time:
    description: >-
      For a LaserScan or a clustered PointCloud2: what stays in one place for this many seconds joins the static
      world, and is not detected. With 0, nothing is learned. Left out, it is 60, or 0 with `range_rate`. If it is
      given, or a laser has a fixed pose, all of the first scan is static.
    type: number
    minimum: 0
  classes:
    description: Keep only detections of these classes; in vision_msgs, by their best hypothesis.
    type: array
    items: {type: [string, integer]}
    minItems: 1
  min_score:
    description: Keep only detections with at least this score. One without a score counts as 0.
    type: number
  tags:
    description: >-
      For vision_msgs, whether a detection's `id` is a tag, which names one object for good. Left out, it is not,
      since many detectors put a running number there.
    type: boolean
  position:
    description: >-
      For Detection3DArray, where an object's position is. Left out, it is the centre of the `box`. Take
      `hypothesis` for a detector whose boxes are in pixels; they are then ignored.
    type: string
    enum: [box, hypothesis]
  camera_info:
    description: For Detection2DArray, the topic of the camera's CameraInfo.
    type: string
    pattern: *topic
  rectified:
    description: For Detection2DArray, whether the detector looks at the rectified image. Left out, the raw one.
    type: boolean
  doppler_sign:
    description: 1 if the messages' Doppler velocity is positive moving away, -1 if it is positive coming closer.
    type: integer
    enum: [1, -1]
    default: 1
  doppler_field:
    description: For PointCloud2, the field that holds the Doppler velocity. Left out, it is `velocity`.
    type: string
    minLength: 1
