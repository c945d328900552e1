"""Every preconditioner: the recipes `paper`, `fast` and `direct`, and the pieces of them."""
