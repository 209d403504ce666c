"""A campaign for each results figure of Tokluoglu et al. `ftnbench run paper/NAME` runs NAME.yaml."""
