"""Reading captures and site files."""
