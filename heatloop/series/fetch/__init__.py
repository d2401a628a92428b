"""Downloads into a cache."""
