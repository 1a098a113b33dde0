"""Importing this lets pyerrors and AMEP load although SciPy 1.19 has no scipy.odr.

They need it only for fits, which we do not compare with. It is hidden under every SciPy, so all run the same test.
"""

import sys
import types

stand_in = types.ModuleType("scipy.odr")
stand_in.ODR = stand_in.Model = stand_in.RealData = None
sys.modules["scipy.odr"] = stand_in
