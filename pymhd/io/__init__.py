"""Files, in a folder for each job: meshes, cases and results."""
