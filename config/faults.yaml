# Four posts watch six people, and three of them fail in turn. The others notice within seconds, name
# the faulty post, ignore it, and take it back when it has recovered or its right pose has been found.
version: 1
period: 0.2
region: {x: [0, 16], y: [0, 16]}
motion: {acceleration_std: 1.0}
birth: {velocity_std: 1.0}
topology: {type: full}

sensors:
  north: {type: position, pose: {x: 8, y: 15, yaw: -1.57}, noise_std: {position: 0.1}}
  east: {type: position, pose: {x: 15, y: 8, yaw: 3.14}, noise_std: {position: 0.1}}
  south: {type: position, pose: {x: 8, y: 1, yaw: 1.57}, noise_std: {position: 0.1}}
  west: {type: position, pose: {x: 1, y: 8, yaw: 0}, noise_std: {position: 0.1}}

scenario:                           # what is simulated; tracking never reads this
  duration: 50
  objects:
    - {waypoints: [[3, 3], [12, 4], [9, 8]], loop: true, speed: 1.0}
    - {waypoints: [[13, 13], [4, 12], [7, 9]], loop: true, speed: 1.1}
    - {waypoints: [[3, 7], [5, 13], [11, 10]], loop: true, speed: 0.9}
    - {waypoints: [[12, 3], [13, 11], [6, 5]], loop: true, speed: 1.2}
    - {waypoints: [[8, 12], [12, 8], [8, 4], [4, 8]], loop: true, speed: 0.8}
    - {waypoints: [[10, 13], [3, 10], [5, 3], [13, 6]], loop: true, speed: 1.0}
  sensors:
    north: {episodes: [{start: 8, end: 16, frozen: true}]}    # its driver hangs
    east: {episodes: [{start: 20, end: 28, detection_probability: 0, clutter_rate: 0}]}    # it is covered
    south: {pose_errors: [{time: 32, yaw: 0.15}]}             # it is knocked round, for good
