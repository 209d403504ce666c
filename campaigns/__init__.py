"""The shipped studies. `ftnbench run NAME` runs NAME.yaml from here."""
