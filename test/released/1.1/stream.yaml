map: ../1.0/map.yaml
robot_radius: 0.25
max_speed: 0.5
robots:
  - {name: ant, start: [0.5, 1.5], goals: [[2.5, 1.5, 1.57], [0.5, 1.5]]}
  - {name: bee, start: [2.5, 2.5], goal: [0.5, 2.5]}
