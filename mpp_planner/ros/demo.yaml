# Twelve robots trade places between three rooms, through doors that take one at a time.
workspace: "POLYGON ((0 0, 4.4 0, 4.4 1.1, 4.6 1.1, 4.6 0, 9 0, 9 2.9, 7.6 2.9, 7.6 3.1, 9 3.1, 9 6, 4.6 6, 4.6 5, 4.4 5, 4.4 6, 0 6, 0 0), (4.4 2, 4.6 2, 4.6 2.9, 6.7 2.9, 6.7 3.1, 4.6 3.1, 4.6 4.1, 4.4 4.1, 4.4 2), (1.9 2.7, 2.5 2.7, 2.5 3.3, 1.9 3.3, 1.9 2.7))"
robot_radius: 0.2
max_speed: 0.6
robots:
  - {name: r0, start: [0.7, 0.7, 0], goal: [8.3, 4.0, 3.14]}
  - {name: r1, start: [0.7, 2.2, 0], goal: [7.0, 0.6, 1.57]}
  - {name: r2, start: [0.7, 3.8, 0], goal: [8.3, 2.1, 3.14]}
  - {name: r3, start: [0.7, 5.3, 0], goal: [8.3, 5.3, 3.14]}
  - {name: r4, start: [2.4, 0.7, 0], goal: [6.4, 5.4, -1.57]}
  - {name: r5, start: [2.4, 5.3, 0], goal: [8.3, 0.7, 3.14]}
  - {name: r6, start: [8.3, 0.7, 3.14], goal: [0.7, 3.8, 0]}
  - {name: r7, start: [8.3, 2.1, 3.14], goal: [2.4, 5.3, 0]}
  - {name: r8, start: [7.0, 0.6, 3.14], goal: [0.7, 0.7, 0]}
  - {name: r9, start: [8.3, 4.0, 3.14], goal: [0.7, 2.2, 0]}
  - {name: r10, start: [8.3, 5.3, 3.14], goal: [2.4, 0.7, 0]}
  - {name: r11, start: [6.4, 5.4, 3.14], goal: [0.7, 5.3, 0]}
