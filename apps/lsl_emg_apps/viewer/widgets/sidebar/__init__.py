"""The tabs at the left."""
