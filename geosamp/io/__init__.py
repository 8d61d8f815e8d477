"""Reading frames and field sheets, and writing samples."""
