"""From readings to setpoints: state estimate, horizon problem, deadline and rules."""
