"""The plant's digital twin: dynamics, local control loops and sensors."""
