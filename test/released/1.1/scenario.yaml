map: ../1.0/map.yaml
robot_radius: 0.25
max_speed: 0.5
safety_margin: 0.05
preferred_clearance: 0.2
drive: differential
max_acceleration: 0.8
max_turn_rate: 1.2
robots:
  - {name: ant, start: [0.5, 1.5, 0.1], goal: [2.5, 1.5, 1.57]}
  - {name: bee, start: [2.5, 2.5], goal: [0.5, 2.5], radius: 0.15, max_speed: 1.0, drive: holonomic}
