"""What the planners share. Only the names that they re-export are public."""
