"""The MPC for plants whose local control decides the flows. It simulates that control."""
