"""The on/off decisions of the MPC, which the continuous NLP cannot make."""
