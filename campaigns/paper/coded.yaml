# CNN-FK against BCJR in front of the 5G LDPC decoder, with both trainings.
extends: ldpc
ebn0_db: {start: 1, stop: 4.25, step: 0.25}
train: {seeds: [1, 2, 3]}
# At this rate, 2e6 information bits are the paper's 4e6 test symbols.
stop: {frame_errors: 100, min_bits: 2e6, max_bits: 5e6}
