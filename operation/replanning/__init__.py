"""When a site's policy is trained again, and on what data."""
