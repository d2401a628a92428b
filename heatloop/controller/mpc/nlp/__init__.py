"""The nonlinear program (NLP) of the MPC, generated from the plant."""
