"""Irradiance, air temperature and prices ahead, and how well they were foreseen."""
