"""The objects through which components and the plant-wide code talk to each other."""
