"""What takes many runs or a whole log: studies, sizing and calibration."""
