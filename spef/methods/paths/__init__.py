"""A filter carried along paths through a grid."""
