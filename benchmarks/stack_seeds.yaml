# The stack on five training seeds and the shortened BCJR, against BCJR near a BER of 2e-5.
# The stack's defaults were chosen on other frames than these.
seed: 7
link: {tau: 0.7, beta: 0.35}
ebn0_db: [9.25, 9.5, 9.75, 10]
detectors:
  - bcjr
  - {type: cs-bcjr, params: {memory: 2, metric: max-log}}
  - {type: cnn-fk-stack, grid: {random_state: [1, 2, 3, 4, 5]}}
stop: {min_bits: 1e8, max_bits: 1e8}
