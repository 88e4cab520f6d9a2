"""Reading SBML, by writing it as a model file. It needs python-libsbml."""
