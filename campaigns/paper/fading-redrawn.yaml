# CNN-FK against BCJR on three Rayleigh paths, with new gains in each frame.
extends: fading
train: {seeds: [1, 2, 3]}
# 4e6 symbols of QPSK.
stop: {relative_error: 0.15, min_bits: 8e6, max_bits: 2e7}
