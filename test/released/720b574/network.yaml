version: 1
frame: map
period: 0.5
region: {x: [-10, 10], y: [-10, 10]}
motion: {model: constant_velocity, acceleration_std: 0.5}
birth: {type: adaptive, velocity_std: 1.0}
filter: {type: lmb}
fusion: {rule: clcp, steps: 1}
sensors:
  post:
    type: range_bearing
    pose: {x: -5, y: 0, yaw: 0.3}
    noise_std: {range: 0.05, bearing: 0.01, range_rate: 0.1}
    detection_probability: 0.95
    clutter_rate: 0.2
    field_of_view: {range: [0.5, 15], bearing: [-1.5, 1.5]}
    input: {qos: {reliability: best_effort, depth: 10}}
  rover:
    type: position
    pose: moving
    noise_std: {position: 0.05}
    detection_probability: 0.95
    clutter_rate: 0.2
nodes:
  post: {sensors: [post], neighbours: [rover]}
  rover: {sensors: [rover], neighbours: [post]}
scenario:
  duration: 4
  objects:
    - waypoints: [[0, -2], [3, 0]]
    - waypoints: [[2, 4], [0, 3]]
  sensors:
    rover: {path: {waypoints: [[5, -5], [5, -2]]}}
