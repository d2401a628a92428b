"""The controller against the rules, an energy-balance MILP and hindsight, on every preset."""
