"""What the crew takes into the field: a project for QField and Mergin Maps, and sheets of paper."""
