# The paper's CNN against BCJR and a plain slicer, without fading or coding.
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
  - {type: slicer, label: Slicer}
# The paper's training, and at least its 4,000,000 test bits at each point.
train: {symbols: 4e6, ebn0_db: [7, 8, 9, 10]}
stop: {frame_errors: 300, min_bits: 4e6, max_bits: 1e8}
