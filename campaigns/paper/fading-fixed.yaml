# CNN-FK against BCJR on three Rayleigh paths, with the same gains in training and test.
extends: paper/fading-redrawn
link:
  # Those of the first frame that `Link.simulate` draws on three Rayleigh paths with random_state=0.
  channel: {type: multipath, gains: [-0.08-0.319j, 0.136-0.585j, 0.527+0.524j]}
ebn0_db: {start: 0, stop: 14, step: 1}
train: {ebn0_db: [7, 8, 9, 10]}
stop: {frame_errors: 500, min_bits: 8e6, max_bits: 1.2e7}
