# A real pond's sonar survey, inside its real geofence. docs/validation.md says where the data comes from.
version: 1
duration: 200 s
area:
  file: ../../../shared/data/areas/sgptools_lake.plan
quantities:
  depth: {unit: m}
fleet:
  count: 3
  speed: 1
  sensor: {rate: 1, noise_std: 0.05}
  radio: {loss: 0.3}
estimator: {type: gp, kernel: matern32, std: 1.2, length_scale: 16, time_scale: .inf}
planner: {type: greedy}
truth: {type: file, path: ../../../shared/data/fields/pond_depth.nc, variable: depth}
