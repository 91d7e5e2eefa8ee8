# The keys under `sensors.NAME.input`.
description: How the sensor's ROS messages become scans, live and from bags. For a CSV folder, only `classes` and `min_score` apply.
type: object
default: {}
additionalProperties: false
properties:
  topic:
    description: >-
      The topic of the sensor's messages. The default is `/dmot/SENSOR/detections`, or `/dmot/SENSOR/scan` for a
      SensorScan. A name without a leading slash is relative to the node's `namespace`.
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
          `auto` is reliable if all publishers are. `best_effort` connects to every publisher, but may lose large
          messages. `reliable` loses nothing, but connects only to reliable publishers.
        type: string
        enum: [auto, best_effort, reliable]
        default: auto
      durability:
        description: >-
          `volatile` connects to every publisher. `transient_local` connects only to those that keep their messages.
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
    description: >-
      Where a scan's time comes from. Use `arrival` for a driver that leaves its stamps empty or uses another clock.
    type: string
    enum: [header, arrival]
    default: header
  time_offset:
    description: >-
      Seconds that are added to the stamps, by default 0. Give a negative value for a driver that stamps its scans
      late. For a moving lidar, `dmot check` estimates it from a bag in which the robot turns.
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
      The tf frame of the sensor itself, in which its field of view is defined. The default is the messages' frame.
      Give it if the detector publishes in another frame, such as `odom`.
    type: string
    minLength: 1
  tf_namespace:
    description: >-
      The namespace of a robot that has its own tf tree. With `/robot1`, transforms are read from `/robot1/tf` and
      `/robot1/tf_static`, and kept apart from other robots' frames of the same names. By default they are read from
      `/tf` and `/tf_static`.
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
          The tf frame whose pose the topic gives, in place of Odometry's `child_frame_id`. The transform from there
          to the sensor comes from tf, unless there is a `mount`. With neither frame, the poses are the sensor's own.
        type: string
        minLength: 1
  mount:
    description: >-
      The 3-D pose of the sensor relative to its fixed pose, or to the pose from its pose topic. A fixed pose already
      has x, y and yaw. With `region.z` it has all six coordinates, as a pose from tf does.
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
      Whether the sensor's frame has a camera's axes: z forward, x to the right, y down. By default it does if its
      name contains `optical`, or if the type is Detection2DArray.
    type: boolean
  plane_height:
    description: >-
      A height z in the network's frame. For a Detection2DArray it is that of the ground on which the boxes stand, by
      default 0. For a Range it is that of the tags; without it, ranges count as horizontal.
    type: number
  heights:
    description: >-
      Keep only points between these two heights, to remove floor and ceiling. In a clustered PointCloud2 they are
      measured from the ground found in the cloud, if the first is above 0. Otherwise they are z in the network's
      frame.
    type: array
    items: {type: number}
    minItems: 2
    maxItems: 2
  cluster:
    description: >-
      Make one detection from each cluster of neighbouring points. A LaserScan is always clustered. A PointCloud2 or a
      RadarScan is clustered if `object_size` or this section is given, and a PoseArray only with this section.
    type: object
    additionalProperties: false
    properties:
      distance:
        description: >-
          Points within this many metres of each other join one cluster. The default is half of `object_size`, or else
          0.3.
        type: number
        minimum: 0.001
      min_points:
        description: A cluster with fewer points than this is ignored.
        type: integer
        minimum: 1
        default: 2
      max_size:
        description: >-
          A cluster that is wider than this many metres, such as a wall, is ignored. The default is five times
          `object_size`, or else unlimited.
        type: number
        exclusiveMinimum: 0
  background_time:
    description: >-
      For a LaserScan or a clustered PointCloud2, anything that stays in one place for this many seconds becomes part
      of the static world and is not detected. With 0, nothing is learned. The default is 60, or 0 with `range_rate`.
      If this key is given, or a laser has a fixed pose, the whole first scan is taken as static.
    type: number
    minimum: 0
  classes:
    description: Keep only detections of these classes. In vision_msgs, the best hypothesis gives the class.
    type: array
    items: {type: [string, integer]}
    minItems: 1
  min_score:
    description: Keep only detections with at least this score. One without a score counts as 0.
    type: number
  tags:
    description: >-
      For vision_msgs, whether a detection's `id` is a tag, which identifies one object permanently. The default is
      false, since many detectors put a running number there.
    type: boolean
  position:
    description: >-
      For Detection3DArray, the field that gives an object's position. The default is the centre of the `box`. Use
      `hypothesis` for a detector whose boxes are in pixels; the boxes are then ignored.
    type: string
    enum: [box, hypothesis]
  camera_info:
    description: For Detection2DArray, the topic of the camera's CameraInfo.
    type: string
    pattern: *topic
  rectified:
    description: >-
      For Detection2DArray, whether the detector works on the rectified image. The default is the raw image.
    type: boolean
  doppler_sign:
    description: >-
      Give 1 if the messages' Doppler velocity is positive moving away, or -1 if it is positive coming closer.
    type: integer
    enum: [1, -1]
    default: 1
  doppler_field:
    description: For PointCloud2, the field that holds the Doppler velocity. The default is `velocity`.
    type: string
    minLength: 1
