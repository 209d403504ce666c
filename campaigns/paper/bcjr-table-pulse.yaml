# CNN-FK against BCJR at tau = 0.8 and 0.7, on the pulse of the paper's ISI table.
extends: paper/bcjr
link: {beta: 0.3, span: 8}
