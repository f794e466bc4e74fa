# Where is the methane coming from, and how much? Two rovers with vanes follow the whiffs upwind, and then go home.
version: 1
name: leak
duration: 8 min
seed: 1

area: {size: [200, 200]}

quantities:
  methane: {unit: ppm}

fleet:
  speed: 2
  sensor: {rate: 1, noise_std: 0.05, height: 1.5}
  radio: {loss: 0.3}
  robots: [{start: [190, 10]}, {start: [180, 10]}]

wind: {topic: wind}
goal: {type: source, gas: methane, height: 1.5, background: 2.0, stop_within: 8}
truth: {type: puffs, at: [60, 120], rate: 0.5, wind_speed: 3, wind_from: 290}
