"""From readings at several noise gains to a value and its error, where the classical sum cannot resolve a term."""
