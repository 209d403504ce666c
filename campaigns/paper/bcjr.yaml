# CNN-FK against BCJR at tau = 0.8 and 0.7, on the pulse that the paper's text gives.
extends: awgn
link: {tau: [0.7, 0.8], modulation: bpsk}
ebn0_db: {start: 0, stop: 11, step: 1}
detectors:
  - {type: bcjr, label: BCJR}
  - {type: cnn-fk, label: CNN-FK}
train: {seeds: [1, 2, 3]}
# Every point has the paper's 4e6 test symbols. They hold only 80 errors at 2e-5, so low rates get more.
stop: {frame_errors: 1000, min_bits: 4e6, max_bits: 1e8}
