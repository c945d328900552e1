"""Meshes, finite elements and assembly. No physics."""
