# CNN-FK against Go-Back-K at the three taus, for BPSK and QPSK.
extends: paper/bcjr
link: {tau: [0.7, 0.8, 0.9], modulation: [bpsk, qpsk]}
detectors:
  - {type: bcjr, label: BCJR}
  - {type: cnn-fk, label: CNN-FK}
  - {type: go-back-k, label: Go-Back-3, params: {k: 3}} # the paper does not give its K
# 4e6 symbols of QPSK.
stop: {frame_errors: 1000, min_bits: 8e6, max_bits: 1e8}
