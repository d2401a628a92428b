"""The controller as a service behind a link: its loop, its states and its checkpoint."""
