version: 1
variants:
  as written: {}
  faster: {fleet.speed: 2}
