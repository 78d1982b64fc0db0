"""Stock-recruit curves, fitted to past spawning biomass and recruitment."""
