"""Notices of series that came at a steady pace and have stopped. `pace` learns, and `silences` tells."""
