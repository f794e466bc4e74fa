# Sea temperature east of Tasmania. The area, datum and epoch all come from the file.
version: 1
duration: 90 d
quantities:
  sst:
fleet:
  count: 4
  speed: 0.6
  sensor: {rate: 4 /d, noise_std: 0.1}
  radio: {loss: 0.2}
estimator: {type: gp, kernel: matern32, std: 1.4, length_scale: 160 km, time_scale: 24 d}
planner: {type: greedy}
truth: {type: file, path: ../../../shared/data/fields/oisst_tasmania_daily_2015-2016.nc}
