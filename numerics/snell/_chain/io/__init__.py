"""Files to tables and back. Nothing here knows about options."""
