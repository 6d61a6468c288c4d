"""Jongbloed, van der Meulen and van der Vaart (2005): Ornstein-Uhlenbeck processes and their laws."""
