"""What all dispatchable heat generators share."""
