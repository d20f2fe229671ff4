map: map.yaml
robot_radius: 0.25
max_speed: 0.5
safety_margin: 0.05
robots:
  - {name: ant, start: [0.5, 1.5, 0.1], goal: [2.5, 1.5, 1.57]}
  - {name: 007, start: [2.5, 2.5], goal: [0.5, 2.5]}
