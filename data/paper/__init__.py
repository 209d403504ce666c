"""What `make paper` gave: the results of each campaign in campaigns/paper, and the figures."""
