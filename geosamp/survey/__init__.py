"""Designs, draws and estimates."""
