"""What a plant is: its components' equations, its file and its signals."""
