"""What is measured while a run goes. `measurement.py` defines a measurement, and `registry.py` lists them all."""
