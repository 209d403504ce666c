# The paper's CNN against BCJR and the classical detectors, without fading or coding.
name: awgn
seed: 1
link:
  tau: [0.7, 0.8, 0.9]
  beta: 0.35
  modulation: [bpsk, qpsk]
  channel: awgn
ebn0_db: {start: 0, stop: 10, step: 1}
detectors:
  - {type: bcjr, label: BCJR}
  - {type: cnn-fk, label: CNN-FK}
  - {type: m-bcjr, label: M-BCJR-4, params: {survivors: 4}}
  - {type: cs-bcjr, label: CS-BCJR, params: {memory: 2, metric: max-log}}
  - {type: go-back-k, label: Go-Back-3, params: {k: 3}}
  - {type: mmse-fde, label: MMSE-FDE}
  - {type: slicer, label: Slicer}
# The paper's training.
train: {symbols: 4e6, ebn0_db: [7, 8, 9, 10]}
stop: {frame_errors: 100, min_bits: 1e6, max_bits: 2e7}
