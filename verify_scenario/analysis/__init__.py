"""What a campaign's samples say: the map, its regions, and how far it can be trusted."""
