"""Model predictive control (MPC): the receding-horizon loop around the NLP."""
