# How long BCJR takes to measure a BER near 1e-8.
link: {tau: 0.8, beta: 0.35}
ebn0_db: 12
detectors: bcjr
stop: {frame_errors: 100, max_bits: 1e11}
