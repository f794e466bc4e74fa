# Three robots for a day, on a map of 1,024 nodes.
duration: 24 h
area: {size: [62, 62]}
fleet: {count: 3, speed: 1, sensor: {rate: 1, noise_std: 0.05}}
estimator: {type: gp, kernel: matern32, std: 1.2, length_scale: 16, fit: []}
planner: {type: greedy}
