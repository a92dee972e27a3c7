"""Monte Carlo robustness studies of fault observers."""
