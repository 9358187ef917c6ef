"""From the time columns of a table to intervals in UTC."""
