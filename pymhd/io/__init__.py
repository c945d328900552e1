"""Files: meshes, cases, results, checkpoints and pictures."""
