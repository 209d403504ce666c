# Fixed against sliding kernels at tau = 0.9.
extends: paper/bcjr
link: {tau: 0.9}
detectors:
  - {type: bcjr, label: BCJR}
  - {type: cnn-fk, label: CNN-FK}
  - {type: cnn-k, label: CNN-K2, params: {kernel_size: 2}}
  - {type: cnn-k, label: CNN-K3, params: {kernel_size: 3}}
  - {type: cnn-k, label: CNN-K4, params: {kernel_size: 4}}
  - {type: cnn-k, label: CNN-K5, params: {kernel_size: 5}}
