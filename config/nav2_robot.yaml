# What each robot's Nav2 parameters need for `follower: nav2`. Merge these into your own file.
# They keep the robot within a safety_margin of 0.1 m. The names are those of Humble to Kilted.
controller_server:
  ros__parameters:
    controller_frequency: 20.0
    failure_tolerance: 0.3
    controller_plugins: [FollowPath]
    goal_checker_plugins: [goal_checker]
    progress_checker_plugins: [progress_checker]
    progress_checker_plugin: progress_checker     # Humble's name for it

    # The planner watches progress itself. It knows when a robot is waiting for another.
    progress_checker:
      plugin: nav2_controller::SimpleProgressChecker
      required_movement_radius: 0.05
      movement_time_allowance: 60.0

    # The stock 0.25 m would leave a robot too far from the end of a stretch to be given the next.
    goal_checker:
      plugin: nav2_controller::SimpleGoalChecker
      xy_goal_tolerance: 0.03     # at most half of safety_margin, and below goal_tolerance
      yaw_goal_tolerance: 0.04    # below the planner's yaw_goal_tolerance
      stateful: true

    # It keeps to the path and stops for an obstacle. MPPI and DWB leave the path to go round one.
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: 0.5     # the planner's max_speed
      lookahead_dist: 0.2         # it cuts a corner by up to a quarter of this
      use_velocity_scaled_lookahead_dist: false
      max_robot_pose_search_dist: 0.6   # so that it skips no part of a path that doubles back
      approach_velocity_scaling_dist: 0.3
      min_approach_linear_velocity: 0.03
      use_rotate_to_heading: true
      rotate_to_heading_min_angle: 0.6
      rotate_to_heading_angular_vel: 1.0
      allow_reversing: false
      use_cost_regulated_linear_velocity_scaling: false
      use_collision_detection: true
      max_allowed_time_to_collision_up_to_carrot: 0.5

# Other robots pass at their margins, and the laser sees them. A stop polygon that is wider than
# that would hold two robots for good.
collision_monitor:
  ros__parameters:
    polygons: [Body]
    Body:
      type: circle
      radius: 0.22                # the planner's robot_radius
      action_type: approach
      time_before_collision: 0.5
      simulation_time_step: 0.1
      min_points: 4
      max_points: 3               # Humble's name for one fewer than that
      enabled: true
