"""What the user asks for: a YAML spec or a ParameterValueDistribution, checked and normalised."""
