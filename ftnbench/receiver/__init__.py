"""What comes before a detector: rails, the filter matched to the paths, pilots and equalisers."""
