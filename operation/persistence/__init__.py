"""What the operator keeps on disk, so that it survives a restart."""
