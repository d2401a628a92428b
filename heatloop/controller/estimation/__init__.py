"""State estimation: from readings that may be missing or wrong to the state of the plant."""
