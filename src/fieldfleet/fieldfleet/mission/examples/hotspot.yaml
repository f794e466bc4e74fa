# Where is the cooling pond warmest? Two boats look for the place, and leave the rest of the map rough.
version: 1
name: hotspot
duration: 4 min
seed: 1

area: {size: [120, 90]}

quantities:
  temperature: {unit: degC}

fleet:
  count: 2
  speed: 1.5
  sensor: {rate: 0.5, noise_std: 0.05}
  radio: {loss: 0.3}

goal: {type: peak, seek: highest}
estimator: {type: gp, time_scale: .inf}
truth: {type: gp, mean: 22, std: 2, length_scale: 25}
