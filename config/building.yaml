# Three robots with lidars in an office of 16 by 10 m. Ada is localized. Bo's odometry starts askew and drifts,
# and Cy was switched on somewhere and knows only how it has moved since. From the people that they both see,
# the robots find their poses, and a person keeps one id from room to room.
version: 1
frame: map
period: 0.1
region: {x: [0, 16], y: [0, 10]}
motion: {acceleration_std: 1.5}     # m/s²: people walking
birth: {velocity_std: 1.0}
object_size: 0.5                    # m: how wide a person is, and so their shadow

sensors:
  ada: &lidar
    type: position
    pose: moving
    noise_std: {position: 0.07}
    detection_probability: 0.95     # of a person in plain sight; the tracker is not told of the walls
    clutter_rate: 0.2
    field_of_view: {range: [0, 9]}
    line_of_sight: true             # people hide each other
    carrier_radius: 0.25            # the others see this robot, and must not report it
  bo:
    <<: *lidar
    pose_std: {x: 0.5, y: 0.5, yaw: 0.1}
    pose_drift: {x: 0.03, y: 0.03, yaw: 0.01}
  cy:
    <<: *lidar
    pose_std: unknown
    pose_drift: {x: 0.03, y: 0.03, yaw: 0.01}

scenario:                           # what is simulated; tracking never reads this
  duration: 24
  walls:
    - [[0, 0], [16, 0], [16, 10], [0, 10], [0, 0]]
    - [[0, 6], [1.5, 6]]            # two rooms to the north, with two doors each
    - [[3, 6], [5, 6]]
    - [[6.5, 6], [9.5, 6]]
    - [[11, 6], [13, 6]]
    - [[14.5, 6], [16, 6]]
    - [[8, 6], [8, 10]]
    - [[7.4, 0], [7.4, 1.4], [8.6, 1.4], [8.6, 0]]    # a shaft in the hall
  objects:                          # five people, each through these places in all the time there is
    - waypoints: [[12.5, 4.4], [8.4, 5.5], [6.4, 5.4], [5.4, 6.6], [7.4, 8.9], [4.9, 9.4], [3.3, 9], [2.4, 6.1], [3, 4.1]]
    - waypoints: [[2.7, 2.8], [6, 3.7], [9.2, 5.2], [10.5, 6.2], [11.9, 7.8], [13.7, 7], [13.1, 5], [12.3, 1.8], [8.3, 4]]
    - waypoints: [[7.3, 5.3], [10.7, 3.8], [13.5, 2.8], [14.1, 5.6], [13.1, 6.5], [10.9, 6.6], [9.8, 5.3], [7, 4.6], [3.4, 5.2]]
    - waypoints: [[10.5, 1], [9.8, 2.4], [6, 2.4], [2.8, 2.9], [2.3, 5.6], [2.8, 8.1], [5.1, 7.6], [6, 5.7], [8.6, 4.9]]
    - waypoints: [[5.1, 0.6], [3.5, 3.8], [7.5, 4.6], [11.5, 4.7], [14.6, 3.5], [13, 1.2], [10.1, 1.9]]
  sensors:                          # where the robots really go, and how far off their own idea of it begins
    ada:
      path: {waypoints: [[8.6, 3.7], [7.4, 3.7]]}
    bo:
      path: {waypoints: [[3.2, 1.2], [1.1, 2.6], [1.2, 4.4], [2.1, 5.8], [1.6, 7.4], [1, 8.8]]}
      pose_errors: [{x: 0.6, y: -0.4, yaw: 0.12}]
    cy:
      path: {waypoints: [[12.2, 1.4], [14.8, 2], [15, 4.2], [14, 5.8], [14.5, 7.4], [15, 8.8]]}
      pose_errors: [{x: -2.8, y: 7.4, yaw: -2}]
