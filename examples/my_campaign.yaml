# A detector of your own, from the file beside this one, against built-in ones.
link: {tau: 0.8, modulation: [bpsk, qpsk]}
ebn0_db: {start: 0, stop: 10, step: 2}
detectors:
  - {type: "my_detector:LeastSquares", label: Mine, grid: {reach: [1, 4]}}
  - mmse-fde
  - bcjr
train: {symbols: 1e5}
stop: {max_bits: 1e7}
