"""A digital twin and predictive controller for industrial heat plants."""
