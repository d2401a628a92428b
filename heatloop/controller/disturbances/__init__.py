"""The forecast of disturbances for the MPC: weather, prices and demand."""
