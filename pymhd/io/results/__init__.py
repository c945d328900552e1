"""Writing and reading results: VTK files, histories and checkpoints."""
