"""The models that forecast irradiance."""
