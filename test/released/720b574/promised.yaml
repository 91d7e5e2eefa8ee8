# The fields of the frozen messages, and the public names.
messages:
  Detection:
  - float64 range
  - float64 bearing
  - float64 x
  - float64 y
  - float64 range_rate
  - float64[<=9] covariance
  Detections:
  - std_msgs/Header header
  - Detection[] detections
  - bool has_pose
  - float64[3] pose
  - float64[9] pose_covariance
  - float64[2] velocity
  SensorPose:
  - string sensor
  - float64 x
  - float64 y
  - float64 yaw
  Track:
  - int64 id
  - float64 existence
  - float64 x
  - float64 y
  - float64 vx
  - float64 vy
  - float64[16] covariance
  Tracks:
  - std_msgs/Header header
  - string node
  - Track[] tracks
  - float64 step_time
  - uint64 bytes_sent
  - SensorPose[] moving_sensors
  Truth:
  - std_msgs/Header header
  - int64[] ids
  - float64[] x
  - float64[] y
  - bool[] required
names:
- Agent
- Config
- FusionMessage
- InputError
- Network
- Pose
- Scan
- Tracks
- config_from_dict
- load_config
- open_recording
- score_nodes
- simulate
