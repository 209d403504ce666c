"""The last step of `make paper`: from the campaigns' results to data/paper and docs/reproduction.md."""
