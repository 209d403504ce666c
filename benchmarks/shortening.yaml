# What shortening costs BCJR on three Rayleigh paths. The reference is a wide M-BCJR on the whole channel.
seed: 2
link: {tau: 0.7, modulation: qpsk, frame_symbols: 200, channel: {type: rayleigh, paths: 3}}
ebn0_db: [5, 10]
detectors:
  - {type: bcjr, grid: {memory: [0, 1, 2]}}
  - {type: m-bcjr, grid: {survivors: [16, 256]}}
stop: {max_bits: 2e6}
