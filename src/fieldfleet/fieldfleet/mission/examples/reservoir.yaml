# Two boats sound a reservoir with an island. They keep 6 m from its banks, where the depth is known to be zero.
# Compare: fieldfleet run reservoir --set estimator.shore=null
version: 1
name: reservoir
duration: 6 min
seed: 1

area:
  polygon:
    [[0, 40], [14, 14], [44, 4], [80, 10], [104, 30], [124, 26], [150, 6], [178, 2], [190, 18], [170, 40], [160, 62],
     [184, 84], [196, 112], [176, 122], [150, 100], [124, 92], [96, 108], [60, 116], [26, 104], [6, 76]]
  holes:
    - [[58, 54], [70, 44], [86, 50], [88, 66], [72, 74], [60, 68]]
  margin: 6

quantities:
  depth: {unit: m}

fleet:
  speed: 1.5
  sensor: {rate: 0.5, noise_std: 0.05}
  radio: {loss: 0.2}
  robots:
    - {name: perch, start: [36, 16]}
    - {name: roach, start: [50, 14]}

estimator: {type: gp, shore: area, time_scale: .inf}
truth: {type: gp, mean: 8, std: 2, length_scale: 45, shore: area}
