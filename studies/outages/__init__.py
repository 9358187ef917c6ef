"""How long a site would last without the grid."""
