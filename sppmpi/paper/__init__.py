"""The six figures of Peruani, Deutsch and Bär (2008), computed anew."""
