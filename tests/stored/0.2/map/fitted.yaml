# The mission with the fitted values in place. Run it again, or copy its estimator and noise_std to another.
version: 1
estimator:
  type: gp
  kernel: matern32
  std: 1.61
  length_scale: 11.8
  time_scale: .inf
  time_kernel: exponential
  spacing: 0.606
  transform: none
  fit: [offsets]
  walls: false
name: Sample
duration: 12.0
seed: 1
datum: {lat: 35.3, lon: -80.7}
epoch: '2026-06-01T12:00:00Z'
step: 0.333333
quantities:
  depth: {unit: m}
fleet:
  speed: 1.0
  motion: point
  turn_rate: 1.5
  approach_rate: 5.0
  separation: 0.0
  endurance: .inf
  sensor:
    rate: 1.0
    noise_std: 0.0468
    response_time: 0.0
    bias: 0.0
    mount: [0.0, 0.0]
    spike_gate: 6.0
    scale: 1.0
    offset: 0.0
  pose: {type: odom, frame: map, base_frame: base_link, timeout: 0.35}
  drive: {type: twist}
  radio: {range: .inf, loss: 0.0, links: all, delay: 0.0, rate: .inf}
  count: 2
  robots:
  - name: coot
    start: [23.566962034134708, 5.50851526883894]
    heading: 0.0
    sensor: {}
  - name: teal
    start: [15.078025574250642, 5.282679380401335]
    heading: 0.0
    sensor: {}
planner: {type: survey}
truth: {}
link:
  type: ros
  ports: {}
  peers: []
output: {resolution: 2.0, frames: 21}
gazebo: {height: 0.0, real_time_factor: 1.0, window: true}
area:
  polygon:
  - [24.0, 0.0]
  - [0.0, 0.0]
  - [0.0, 16.0]
  - [24.0, 16.0]
  holes:
  - - [10.0, 6.0]
    - [14.0, 6.0]
    - [12.0, 10.0]
  margin: 0.0
  keep_out: []
