"""The parts of a problem as users state them, each checked and resolved on the mesh."""
