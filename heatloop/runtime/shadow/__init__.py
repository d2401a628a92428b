"""The estimate, in shadow mode, of what the controller would save. docs/shadow.md explains it."""
