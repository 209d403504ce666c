"""Published figures and tables. Each file names its source."""
