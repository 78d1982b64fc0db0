"""How indices of abundance follow biomass, in any model that is fitted to them."""
