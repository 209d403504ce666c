# A detector of your own, on the links, SNRs and frames of one of the paper's figures.
extends: paper/bcjr
detectors:
  - {type: "my_detector:LeastSquares", label: Mine}
train: {symbols: 1e5}
stop: {max_bits: 4e6}
