"""What all packages share: signals, water, numerics, files, time, errors and processes."""
