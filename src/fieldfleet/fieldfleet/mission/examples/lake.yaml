# Four boats map the temperature of a lake with an island, while it changes, over a poor radio.
version: 1
name: lake
duration: 8 min
seed: 1

area:
  polygon:
    [[4, 52], [12, 30], [30, 14], [56, 5], [84, 8], [104, 20], [122, 16], [146, 8], [172, 14], [190, 34], [196, 60],
     [186, 86], [164, 104], [140, 110], [122, 104], [106, 112], [88, 126], [62, 130], [38, 120], [24, 100], [20, 78],
     [8, 68]]
  holes:
    - [[78, 58], [88, 48], [104, 48], [116, 58], [114, 72], [100, 80], [84, 74]]
  margin: 2

quantities:
  temperature: {unit: degC, valid: [0, 35]}

fleet:
  speed: 1.5
  separation: 3
  motion: differential
  sensor: {rate: 1, noise_std: 0.05}
  radio: {range: 120, loss: 0.3, delay: 0.2}
  robots:
    - {name: coot, start: [44, 17], heading: 90 deg}
    - {name: grebe, start: [54, 13], heading: 90 deg}
    - {name: heron, start: [64, 12], heading: 90 deg}
    - {name: teal, start: [74, 13], heading: 90 deg}

estimator: {type: gp, kernel: matern52, std: 1.5, length_scale: 35, time_scale: 90 min}
planner: {type: survey}
truth: {type: gp, mean: 18}
