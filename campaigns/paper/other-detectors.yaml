# CNN-FK against FDE, the DNN and the CNN with skip connections, at tau = 0.7 and beta = 0.5.
extends: paper/bcjr
link: {tau: 0.7, beta: 0.5}
ebn0_db: {start: 0, stop: 10, step: 1}
detectors:
  - {type: bcjr, label: BCJR}
  - {type: cnn-fk, label: CNN-FK}
  - {type: mmse-fde, label: MMSE-FDE}
  - {type: dnn, label: DNN}
  - {type: cnn-skip, label: Skip CNN}
# The two large networks are slow to predict.
stop: {frame_errors: 500, min_bits: 4e6, max_bits: 1.2e7}
