# What each detector costs, and how near it comes to BCJR at a BER of 2e-5. Draw it with `plot --kind cost`.
name: cost
seed: 1
link:
  tau: [0.6, 0.7, 0.8, 0.9]
  beta: 0.35
ebn0_db: {start: 8, stop: 12, step: 0.5}
detectors:
  - {type: bcjr, label: BCJR}
  - {type: cnn-fk, label: CNN-FK}
  - {type: m-bcjr, label: M-BCJR-4, params: {survivors: 4}}
  - {type: cs-bcjr, label: CS-BCJR, params: {memory: 2, metric: max-log}}
  - {type: go-back-k, label: Go-Back-3, params: {k: 3}}
  - {type: mmse-fde, label: MMSE-FDE}
  - {type: cnn-fk-stack, label: CNN-FK stack}
stop: {frame_errors: 300, min_bits: 1e6, max_bits: 3e7}
