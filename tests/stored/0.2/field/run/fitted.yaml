# The mission with the fitted values in place. Run it again, or copy its estimator and noise_std to another.
version: 1
estimator:
  type: gp
  kernel: matern32
  std: 1.2
  length_scale: 12.0
  time_scale: 3600.0
  time_kernel: exponential
  spacing: 2.0
  transform: none
  fit: []
name: sample
duration: 16.0
seed: 3
datum: {lat: 35.3, lon: -80.7}
epoch: '2026-06-01T12:00:01Z'
step: 0.333333
quantities:
  depth:
    unit: m
    valid: [0.0, 20.0]
fleet:
  speed: 1.028888888888889
  motion: point
  turn_rate: 1.5
  approach_rate: 5.0
  separation: 1.3
  endurance: .inf
  sensor:
    rate: 1.0
    noise_std: 0.05
    response_time: 0.0
    latency: 0.0
    bias: 0.0
    mount: [0.0, 0.0]
    spike_gate: 6.0
    scale: 1.0
    offset: 0.0
  pose: {type: odom, frame: map, base_frame: base_link, timeout: 0.35}
  drive: {type: twist}
  battery: {reserve: 0.3}
  radio: {range: .inf, loss: 0.0, links: all, delay: 0.0, rate: .inf}
  count: 2
  robots:
  - name: coot
    start: [2.0, 2.0]
    heading: 0.0
  - name: teal
    start: [22.0, 14.0]
    heading: 0.0
    motion: differential
goal: {type: threshold, below: 4.0}
planner: {type: lawnmower}
truth: {}
link:
  type: udp
  ports: {}
  peers: []
output: {resolution: 2.0, frames: 2}
gazebo: {height: 0.0, real_time_factor: 1.0, window: true}
area:
  polygon:
  - [0.0, 16.0]
  - [24.0, 16.0]
  - [24.0, 0.0]
  - [0.0, 0.0]
  holes:
  - - [14.0, 6.0]
    - [12.0, 10.0]
    - [10.0, 6.0]
  margin: 0.5
  keep_out:
  - - [18.0, 2.0]
    - [20.0, 2.0]
    - [20.0, 4.0]
    - [18.0, 4.0]
