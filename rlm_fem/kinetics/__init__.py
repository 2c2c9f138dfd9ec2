"""How a field moves down the energy: its mobility operator, boundaries and source."""
