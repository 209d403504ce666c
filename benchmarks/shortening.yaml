# What shortening costs BCJR on three Rayleigh paths. A memory of 5 needs none here, with 32,768 states.
seed: 2
link: {tau: 0.7, modulation: qpsk, frame_symbols: 200, channel: {type: rayleigh, paths: 3}}
ebn0_db: [5, 10]
detectors:
  - {type: bcjr, grid: {memory: [0, 1, 2, 5]}}
  - {type: m-bcjr, grid: {survivors: [16]}}
stop: {max_bits: 5e5}
