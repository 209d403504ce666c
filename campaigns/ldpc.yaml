# The paper's CNN against BCJR in front of the 5G LDPC decoder, at rate 1/2.
name: ldpc
seed: 1
link:
  tau: [0.7, 0.8, 0.9]
  beta: 0.35
  modulation: bpsk
  code: {type: nr-ldpc, k: 528, n: 1056}
ebn0_db: {start: 0.5, stop: 4, step: 0.5}
detectors:
  - {type: bcjr, label: BCJR}
  # The paper's training lies far above where the code works, which makes the LLRs overconfident.
  - {type: cnn-fk, label: CNN-FK trained at 7 to 10 dB, train: {ebn0_db: [7, 8, 9, 10]}}
  - {type: cnn-fk, label: CNN-FK trained at 2 to 4 dB, train: {ebn0_db: [2, 3, 4]}}
train: {symbols: 4e6}
stop: {frame_errors: 100, min_bits: 5e5, max_bits: 3e7}
