# Which tau, modulation and detector carry most. Draw it with `plot --kind rate`, and ask it with `rank`.
name: rates
seed: 1
link:
  tau: [0.6, 0.8, 1]
  beta: 0.35
  modulation: [qpsk, 16qam]
esn0_db: {start: -6, stop: 20, step: 2}
detectors:
  - {type: cs-bcjr, label: CS-BCJR}
  - {type: mmse-fde, label: MMSE-FDE}
stop: {max_bits: 3e5}
