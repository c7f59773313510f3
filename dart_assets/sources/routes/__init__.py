"""What a download asks for, and one round of asking and reading."""
