"""What a run leaves behind: its folder, key figures and report."""
