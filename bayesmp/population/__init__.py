"""Pure JAX population dynamics. Batch axes trail; no pandas, files or printing."""
