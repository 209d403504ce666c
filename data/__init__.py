"""Published figures. Each file names its source."""
