# CNN-FK with QPSK, 16-QAM and 64-QAM at tau = 0.8 and beta = 0.5.
seed: 1
link: {tau: 0.8, beta: 0.5, modulation: [qpsk, 16qam, 64qam]}
ebn0_db: {start: 0, stop: 20, step: 1}
detectors:
  # BCJR's whole trellis is too slow for 64-QAM.
  - {type: cs-bcjr, label: CS-BCJR, params: {metric: max-log}}
  - {type: cnn-fk, label: CNN-FK trained at 7 to 10 dB, train: {ebn0_db: [7, 8, 9, 10]}}
  # The default SNRs are the same for QPSK, 4 dB higher for 16-QAM and 8 dB higher for 64-QAM.
  - {type: cnn-fk, label: CNN-FK trained at the default SNRs}
train: {symbols: 4e6, seeds: [1, 2, 3]}
# 4e6 symbols of 64-QAM.
stop: {min_bits: 2.4e7, max_bits: 2.4e7}
