"""Prepare magnetotelluric soundings for an inversion. `preparation` lists the steps."""

from emplug.io.soundings.preparation import PreparedSoundings, prepare_soundings
from emplug.io.soundings.records import LeftOut

__all__ = ["LeftOut", "PreparedSoundings", "prepare_soundings"]
