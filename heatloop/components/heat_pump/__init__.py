"""Heat pumps on water and on air."""
