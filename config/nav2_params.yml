# Nav2 parameters for `outputs.obstacles`. Merge them into your robot's nav2_params.yaml, and replace
# `robot1` with the name of its node. docs/nav2.md explains each choice.

local_costmap:
  local_costmap:
    ros__parameters:
      plugins: [voxel_layer, dmot_layer, inflation_layer]   # Add dmot_layer before the inflation.
      dmot_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        combination_method: 1         # The maximum, so that its free cells erase nothing of other layers.
        observation_sources: tracks clearing
        tracks:
          topic: /dmot/robot1/obstacles
          data_type: PointCloud2
          sensor_frame: base_link     # Otherwise ranges count from the origin of `map`.
          marking: true
          clearing: false
          min_obstacle_height: 0.0
          max_obstacle_height: 2.0    # The default of 0 would drop every point.
          obstacle_max_range: 8.0
        clearing:
          topic: /dmot/robot1/clearing
          data_type: PointCloud2
          sensor_frame: base_link
          marking: false
          clearing: true
          min_obstacle_height: -1000.0    # The points are far away, so a slight tilt of `odom` lifts them.
          max_obstacle_height: 1000.0
          raytrace_max_range: 10.0    # More than obstacle_max_range, since the robot drives away from marks.

global_costmap:
  global_costmap:
    ros__parameters:
      plugins: [static_layer, obstacle_layer, dmot_layer, inflation_layer]
      dmot_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        combination_method: 2         # The maximum, but unknown cells stay unknown. Humble has only 1.
        observation_sources: tracks clearing
        tracks:
          topic: /dmot/robot1/obstacles
          data_type: PointCloud2
          sensor_frame: base_link
          marking: true
          clearing: false
          min_obstacle_height: 0.0
          max_obstacle_height: 2.0
          obstacle_max_range: 8.0
        clearing:
          topic: /dmot/robot1/clearing
          data_type: PointCloud2
          sensor_frame: base_link
          marking: false
          clearing: true
          min_obstacle_height: -1000.0
          max_obstacle_height: 1000.0
          raytrace_max_range: 10.0

collision_monitor:
  ros__parameters:
    observation_sources: [scan, tracks]
    tracks:
      type: pointcloud
      topic: /dmot/robot1/obstacles
      min_height: 0.05
      max_height: 0.5                 # Only the present footprints. With 1.0 it stops for their paths too.
      enabled: true
