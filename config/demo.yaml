# A yard of 30 by 18 m. Two cameras, a lidar and a patrolling robot each see a part of it, and talk only to
# their neighbours in a ring. Six people cross it, and every node follows all of them under the same ids.
version: 1
frame: map
period: 0.2                         # seconds between filter steps
region: {x: [0, 30], y: [0, 18]}    # a track that leaves it ends
motion: {model: constant_velocity, acceleration_std: 0.7}
birth: {type: adaptive, velocity_std: 1.0}    # tracks begin at detections that nothing explains
fusion: {rule: clcp, steps: 2}      # two exchanges with the neighbours in each step

sensors:
  west_camera:
    type: range_bearing
    pose: {x: 0.5, y: 9, yaw: 0}
    noise_std: {range: 0.3, bearing: 0.015}
    detection_probability: 0.9      # per scan, inside the field of view
    clutter_rate: 0.5               # mean false detections in a scan
    field_of_view: {range: [0.5, 13], bearing: [-0.75, 0.75]}
  lidar:
    type: position
    pose: {x: 15, y: 12}
    noise_std: {position: 0.15}
    detection_probability: 0.9
    clutter_rate: 1.0
    field_of_view: {range: [0, 6]}
  east_camera:
    type: range_bearing
    pose: {x: 29.5, y: 9, yaw: 3.1416}
    noise_std: {range: 0.3, bearing: 0.015}
    detection_probability: 0.9
    clutter_rate: 0.5
    field_of_view: {range: [0.5, 13], bearing: [-0.75, 0.75]}
  robot_radar:
    type: range_bearing
    pose: moving                    # each scan brings its own pose
    noise_std: {range: 0.15, bearing: 0.04}
    detection_probability: 0.85
    clutter_rate: 0.5
    field_of_view: {range: [0.3, 7], bearing: [-1.1, 1.1]}

nodes:                              # neighbours: the nodes that it listens to
  west: {sensors: [west_camera], neighbours: [mast, robot]}
  mast: {sensors: [lidar], neighbours: [west, east]}
  east: {sensors: [east_camera], neighbours: [mast, robot]}
  robot: {sensors: [robot_radar], neighbours: [east, west]}

scenario:                           # what is simulated; tracking never reads this
  duration: 30
  objects:
    - {waypoints: [[3, 10], [9, 13], [16, 14.5], [22, 12.5], [27, 9.5]]}
    - {waypoints: [[26, 7], [21, 6], [15, 9], [9, 11.5], [4, 8]]}
    - {waypoints: [[7, 4], [11, 7], [14, 12], [18, 16], [22, 14.5]], start: 2}
    - {waypoints: [[23, 13.5], [19, 10], [20, 5], [23, 4.5], [25, 8], [22, 10]], start: 1}
    - {waypoints: [[10, 16], [7, 11], [8, 6], [13, 4.5], [19, 3]], start: 5}
    - {waypoints: [[18, 13], [13, 15.5], [10.5, 13], [12, 9.5]], start: 8, end: 26}
  sensors:
    east_camera: {phase: 0.1}       # sensors need not be synchronized
    robot_radar:
      rate: 4                       # nor scan once a period
      path: {waypoints: [[8, 1.5], [14, 2], [20, 1.8], [21.5, 3], [17, 4], [11, 2.5], [7, 3]]}
