"""Readers for the file formats of weather, prices and plant logs.

A reader of weather or prices takes a file's name (for messages), its content and the user's hints,
and returns a list of findings. The list is empty if the content is not in its format.
"""
