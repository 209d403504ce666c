# For `ftnbench exit examples/exit_chart.yaml --out exit.png`.
link:
  tau: 0.5
  beta: 0.3
  code:
    - {type: convolutional, generators: [7, 5], k: 2000}
    - {type: nr-ldpc, k: 528, n: 1056}
ebn0_db: [2, 5]
detectors: [bcjr, cs-bcjr]
