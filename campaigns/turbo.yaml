# Turbo equalisation of the (7, 5) code at twice the Nyquist rate, and of the 5G LDPC code, beside no ISI.
name: turbo
seed: 1
link:
  tau: [0.5, 0.7, 1]
  beta: 0.3
  code:
    - {type: convolutional, generators: [7, 5], k: 2000, turbo_iterations: [0, 1, 3, 10]}
    - {type: nr-ldpc, k: 528, n: 1056, interleaver_seed: 0, turbo_iterations: [0, 1, 3, 10]}
ebn0_db: {start: 1, stop: 6, step: 0.5}
detectors:
  - {type: bcjr, label: BCJR}
stop: {frame_errors: 100, min_bits: 5e5, max_bits: 1e7}
