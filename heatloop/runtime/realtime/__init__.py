"""The twin and the controller as services on either side of a bridge, in soft real time."""
