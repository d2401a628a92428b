"""Wire formats and transports between a plant and its controller."""
