# Real terrain, a pixel to the metre. docs/validation.md says where the data comes from.
version: 1
duration: 600 s
quantities:
  height:
fleet:
  count: 4
  speed: 1
  sensor: {rate: 10 /min, noise_std: 2}
estimator: {type: gp, kernel: matern12, std: 55, length_scale: 130, time_scale: .inf}
planner: {type: lawnmower}
truth: {type: file, path: ../../../shared/data/fields/terrain.nc, variable: height}
