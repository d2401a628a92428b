"""Importing FMUs: reading an archive, and running it in a process of its own."""
