# The paper's CNN against BCJR on three Rayleigh paths, with new gains in each frame.
name: fading
seed: 1
link:
  tau: [0.7, 0.8, 0.9]
  beta: 0.35
  modulation: qpsk
  channel: {type: rayleigh, paths: 3}
  frame_symbols: 200 # short frames meet more fades for the same work
ebn0_db: {start: 0, stop: 20, step: 2.5}
detectors:
  # The whole trellis has up to half a million states. One tap and the paths' delay of two shorten it to 128.
  - {type: bcjr, label: BCJR (128 states), params: {memory: 1}}
  - {type: cnn-fk, label: CNN-FK}
  - {type: mmse-fde, label: Linear MMSE}
train: {symbols: 4e6, ebn0_db: [10, 13, 16, 19]}
# A few deep fades hold most errors, so a count of frame errors says little of the precision.
stop: {relative_error: 0.15, min_bits: 1e6, max_bits: 3e7}
