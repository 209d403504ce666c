# At tau = 0.9: redrawn gains with the paper's training SNRs, and two other fixed channels.
extends: paper/fading-fixed
link:
  tau: 0.9
  channel:
    - {type: rayleigh, paths: 3}
    # The second and the third frame's gains.
    - {type: multipath, gains: [0.49-0.081j, 0.245-1.033j, 0.598-0.389j]}
    - {type: multipath, gains: [0.215+0.75j, -0.704-0.574j, -0.11+0.068j]}
ebn0_db: {start: 4, stop: 18, step: 2}
stop: {min_bits: 8e6, max_bits: 8e6}
