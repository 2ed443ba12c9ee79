"""OpenSCENARIO templates: reading, the parameter language, and concrete scenarios."""
