"""The Pyomo solver beside its peers."""
