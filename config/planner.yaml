# Parameters of planner_node. Apart from `robots` and `preferred_clearance`, these are the defaults.
# Metres, seconds and radians.
/**/mpp_planner:
  ros__parameters:
    # The fleet. Each name replaces {robot} in the topics and frames below.
    robots: [robot1, robot2]
    robot_radius: 0.25        # a disc that holds the whole robot, about its turning centre
    safety_margin: 0.05       # added to the radius; absorbs tracking and localisation error
    preferred_clearance: 0.3  # room kept from walls wherever the floor has it; never closes a door
    drive: differential       # or holonomic
    max_speed: 0.5
    max_turn_rate: 1.5
    max_acceleration: 1.0     # also for braking: no more than the bases really manage
    # One robot's own: robot.robot2.radius, robot.robot2.max_speed and robot.robot2.drive

    autostart: true           # false: wait for a lifecycle manager

    # Planning
    method: auto              # or paper: rings, tunnels and swaps alone, unrefined
    time_limit: 30.0
    refine_time: 1.0          # the most time spent shortening the first valid plan
    wall_threshold: 65.0      # map cells of this value or more, and unknown ones, are walls
    use_map_yaw: true         # false: ignore the yaw of a map's origin, as Nav2's localisation does
    map_file: ""              # a map's YAML file to publish, if there is no map server

    # Driving
    follower: velocity        # or cleared, or nav2: the robots follow their stretches themselves
    paths_only: false         # true: publish paths, and leave the driving to your controllers
    control_frequency: 20.0
    enable_stamped_cmd_vel: false   # true for bases that take TwistStamped
    goal_tolerance: 0.05
    yaw_goal_tolerance: 0.05
    pose_timeout: 0.5         # a robot with an older pose gets zero
    max_lag: 0.6              # from a command to the first pose that shows it, at most
    command_timeout: 0.0      # how long a base keeps its last command, if the link may fail
    progress_timeout: 30.0    # driving fails when no robot gets on for this long

    # Nav2
    serve_navigate_to_pose: false
    controller_id: ""         # needed only if controller_server has several
    goal_checker_id: ""

    # Poses
    pose_source: tf           # or odom, or pose
    global_frame: map
    robot_base_frame: "{robot}/base_link"   # in a robot's own tf tree, plain base_link serves too

    # Topics
    map_topic: map
    tf_topic: "{robot}/tf"    # /tf is read as well, and the static twin of each
    odom_topic: "{robot}/odom"
    pose_topic: "{robot}/pose"
    goal_topic: "{robot}/mpp/goal"
    go_to_topic: "{robot}/mpp/go_to"
    cancel_topic: "{robot}/mpp/cancel"
    hold_topic: "{robot}/mpp/hold"
    cleared_topic: "{robot}/mpp/cleared"
    path_topic: "{robot}/mpp/path"
    cmd_vel_topic: "{robot}/cmd_vel"
    follow_path_action: "{robot}/follow_path"
    navigate_to_pose_action: "{robot}/navigate_to_pose"
