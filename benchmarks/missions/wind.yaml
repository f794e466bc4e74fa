# Table II of Wang, Agrawal and Panagou, with robots that drive at 1 m/s.
version: 1
duration: 2 h
step: 3 s
area: {size: [5 km, 5 km]}
fleet:
  count: 7
  speed: 1
  sensor: {rate: 20 /min, noise_std: 2}
estimator: {type: gp, kernel: matern12, std: 2, length_scale: 2 km, time_scale: 60 min, spacing: 500 m, mean: 0}
planner: {type: lawnmower}
