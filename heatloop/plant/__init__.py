"""The description of a plant: its file, topology, tariff, signal table and checks.

The twin, the controllers and the results are all derived from one `Plant`.
"""
